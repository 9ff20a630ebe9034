id: pnc_status_reader
label: PNC Status Reader
category: '[PNC]/Instruments'
flags: [python]

parameters:
  - id: key
    label: Figure
    dtype: string
    default: goodput
    options: [goodput, recent_goodput, recent_packet_goodput, tx_bits_per_symbol, rx_bits_per_symbol, tx_code_rate, rx_code_rate, snr_db, evm, carrier_offset_hz, clock_offset_ppm, retransmissions, dropped, a.snr_db, b.snr_db, a.carrier_offset_hz, b.carrier_offset_hz, a.late_samples, b.late_samples]

inputs:
  - id: status
    domain: message

outputs:
  - label: out
    domain: stream
    dtype: float

asserts:
  - ${ len(key) > 0 }

templates:
  imports: import gr_pnc.blocks
  make: gr_pnc.blocks.status_reader(${key})
  callbacks:
    - set_key(${key})

documentation: |
  Turns one number of a station's status into a stream of floats, for a QT GUI Number Sink, a QT GUI
  Time Sink or a File Sink.

  Inputs:
      status: Connect the status output of a node, of PNC Relay or of PNC Relay Mapper.

  Outputs:
      out: One value for each status message that has the number.

  Parameters:
      Figure: The number's key in the status. Most keys end in their unit. Goodput is in bits a
          sample. On an adaptive link, tx_bits_per_symbol and rx_bits_per_symbol give the
          information bits in each QAM symbol that the node sends and receives. Keys with a dot,
          such as a.snr_db, belong to the relay.

file_format: 1
