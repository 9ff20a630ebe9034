id: pnc_usrp
label: PNC USRP
category: '[PNC]/Radio'
flags: [python, throttle]

parameters:
  - id: link
    label: Link
    dtype: raw
    default: link
    hide: part
  - id: frequency
    label: Frequency (Hz)
    dtype: real
    default: '0'
  - id: device
    label: Device
    dtype: string
    default: ''''''
  - id: tx_gain
    label: TX gain (dB)
    dtype: raw
    default: None
  - id: rx_gain
    label: RX gain (dB)
    dtype: raw
    default: None
  - id: tx_antenna
    label: TX antenna
    dtype: string
    default: ''''''
    options: ['''''', TX/RX]
    option_labels: [Default, TX/RX]
    hide: part
  - id: rx_antenna
    label: RX antenna
    dtype: string
    default: ''''''
    options: ['''''', RX2, TX/RX]
    option_labels: [Default, RX2, TX/RX]
    hide: part
  - id: clock_source
    label: Clock source
    dtype: string
    default: ''''''
    options: ['''''', internal, external, gpsdo]
    option_labels: [Default, Internal, External, GPSDO]
    hide: part
  - id: lo_offset
    label: LO offset (Hz)
    dtype: real
    default: '0'
    hide: part
  - id: lead_in
    label: Lead-in (s)
    dtype: raw
    default: None
    hide: part

inputs:
  - label: tx
    domain: stream
    dtype: complex

outputs:
  - label: rx
    domain: stream
    dtype: complex

asserts:
  - ${ hasattr(link, 'round_samples') }
  - ${ link.waveform == 'ofdm' }
  - ${ frequency == 0 or frequency >= 100e3 }

templates:
  imports: import gr_pnc.radio
  make: gr_pnc.radio.usrp(${link}, ${frequency}, device=${device}, tx_gain=${tx_gain}, rx_gain=${rx_gain}, tx_antenna=${tx_antenna}, rx_antenna=${rx_antenna}, clock_source=${clock_source}, lo_offset=${lo_offset}, lead_in=${lead_in})

documentation: |
  One USRP, through gr-uhd, at the link's sample rate. It sends the tagged bursts at their exact
  time, and fills an overflow with zeros. It has been tried only on a virtual radio.
  Inputs:
      tx: the station's output.
  Outputs:
      rx: the station's input.
  Parameters:
      Link: the ID of a PNC Link block.
      Frequency (Hz): a carrier on which you may transmit. At 0 the flowgraph refuses to start.
      Device: a serial number, an IP address or UHD's arguments; empty for a B2xx on USB.
      TX gain (dB): None for the lowest.
      RX gain (dB): None for mid-range.
      TX antenna: empty for the driver's choice.
      RX antenna: the same.
      Clock source: external or gpsdo for a 10 MHz reference.
      LO offset (Hz): tunes the local oscillator beside the carrier.
      Lead-in (s): the transmitter is on for so long before each burst; None for 500e-6.

file_format: 1
