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
  - id: subdev
    label: Subdevice
    dtype: string
    default: ''''''
    hide: part
  - id: channels
    label: Channels
    dtype: int
    default: '1'
    options: ['1', '2']
    hide: part

inputs:
  - label: tx
    domain: stream
    dtype: complex
    multiplicity: ${ channels }

outputs:
  - label: rx
    domain: stream
    dtype: complex
    multiplicity: ${ channels }

asserts:
  - ${ channels in (1, 2) }
  - ${ hasattr(link, 'round_samples') }
  - ${ link.waveform == 'ofdm' }
  - ${ frequency == 0 or frequency >= 100e3 }

templates:
  imports: import gr_pnc.radio
  make: gr_pnc.radio.usrp(${link}, ${frequency}, device=${device}, tx_gain=${tx_gain}, rx_gain=${rx_gain}, tx_antenna=${tx_antenna}, rx_antenna=${rx_antenna}, clock_source=${clock_source}, lo_offset=${lo_offset}, lead_in=${lead_in}, subdev=${subdev}, channels=${channels})

documentation: >
  Transmits and receives on one USRP, through gr-uhd, at the link's sample rate. Each burst is sent
  at its exact time. Samples that an overflow loses are replaced by zeros, so that the timing is
  kept. The block has been tested only on a virtual radio.


  Inputs:

  - tx: Connect the station's tx output, which holds the samples to transmit.


  Outputs:

  - rx: The received samples. Connect them to the station's rx input.


  Parameters:

  - Link: The ID of the PNC Link block, which holds the settings that all three stations share.

  - Frequency (Hz): The centre frequency. Choose one on which you are allowed to transmit. At 0 the
  flowgraph refuses to start.

  - Device: A serial number, an IP address, or UHD's device arguments. Leave it empty for a B2xx on
  USB.

  - TX gain (dB): The transmit gain. None selects the lowest.

  - RX gain (dB): The receive gain. None selects the middle of the range.

  - TX antenna: The port that transmits. By default the driver chooses.

  - RX antenna: The port that receives. By default the driver chooses.

  - Clock source: Choose External or GPSDO to lock the radio to a 10 MHz reference.

  - LO offset (Hz): Tunes the local oscillator this far from the centre frequency, which moves its
  leakage out of the signal.

  - Lead-in (s): How long the transmitter is on before each burst, so that its amplifier can settle.
  None means 500e-6.

  - Subdevice: The front end, as UHD names it, such as A:B for RF B of a B210. Leave it empty for the
  first.

  - Channels: 2 puts both nodes on one radio, such as a B210, each with a tx and an rx port. They then
  share its clock. The gains may be pairs, and the subdevice names two front ends, as in A:A A:B.

file_format: 1
