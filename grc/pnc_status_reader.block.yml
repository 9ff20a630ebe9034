id: pnc_status_reader
label: PNC Status Reader
category: '[PNC]/Instruments'
flags: [python]

parameters:
  - id: key
    label: Figure
    dtype: string
    default: goodput
    options: [goodput, recent_goodput, snr_db, carrier_offset_hz, clock_offset_ppm, retransmissions, dropped, a.snr_db, b.snr_db, a.carrier_offset_hz, b.carrier_offset_hz, a.late_samples, b.late_samples]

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
  Turns one figure of a station's status into a stream, for a Number Sink or a Time Sink.
  Inputs:
      status: from PNC End Node, PNC Relay or PNC Relay Mapper.
  Outputs:
      out: one value for each message that has the figure.
  Parameters:
      Figure: its name, which ends in its unit; goodput is in bits a sample. Those with a dot are
          the relay's.

file_format: 1
