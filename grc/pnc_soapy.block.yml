id: pnc_soapy
label: PNC SoapySDR Radio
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
    hide: part
  - id: rx_antenna
    label: RX antenna
    dtype: string
    default: ''''''
    hide: part
  - id: clock_source
    label: Clock source
    dtype: string
    default: ''''''
    hide: part
  - id: radio_rate
    label: Radio rate
    dtype: real
    default: '0'
    hide: part
  - id: rx_device
    label: RX device
    dtype: string
    default: ''''''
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
  - ${ link.streaming }
  - ${ frequency == 0 or frequency >= 100e3 }

templates:
  imports: import gr_pnc.radio
  make: gr_pnc.radio.soapy(${link}, ${frequency}, device=${device}, tx_gain=${tx_gain}, rx_gain=${rx_gain}, tx_antenna=${tx_antenna}, rx_antenna=${rx_antenna}, clock_source=${clock_source}, radio_rate=${radio_rate}, rx_device=${rx_device})

documentation: >
  Transmits and receives on one full-duplex SoapySDR radio, such as a LimeSDR or a bladeRF, through
  gr-soapy. That module passes on no timestamps and the radio transmits without pause, so set
  Streaming to Yes in the PNC Link block. The block has been tested only on a virtual radio.


  Inputs:

  - tx: Connect the station's tx output, which holds the samples to transmit.


  Outputs:

  - rx: The received samples. Connect them to the station's rx input.


  Parameters:

  - Link: The ID of the PNC Link block, which holds the settings that all three stations share.

  - Frequency (Hz): The centre frequency. Choose one on which you are allowed to transmit. At 0 the
  flowgraph refuses to start.

  - Device: SoapySDR's device arguments. They must name the driver, as driver=lime does.

  - TX gain (dB): The transmit gain. None selects the lowest.

  - RX gain (dB): The receive gain. None selects the middle of the range. Automatic gain control is
  off.

  - TX antenna: The port that transmits, such as BAND1. If it is empty, the driver chooses.

  - RX antenna: The port that receives, such as LNAW. If it is empty, the driver chooses.

  - Clock source: The name of the reference clock. If it is empty, the driver chooses.

  - Radio rate: The radio's sample rate, a whole multiple of the link's. At 0 it is the lowest
  multiple, from four on, that the radio supports.

  - RX device: The arguments of a second device that receives, such as driver=rtlsdr. It may have a
  clock of its own, if it hears the transmitter. Leave it empty for a full-duplex radio.

file_format: 1
