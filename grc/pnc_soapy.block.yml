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
  make: gr_pnc.radio.soapy(${link}, ${frequency}, device=${device}, tx_gain=${tx_gain}, rx_gain=${rx_gain}, tx_antenna=${tx_antenna}, rx_antenna=${rx_antenna}, clock_source=${clock_source}, radio_rate=${radio_rate})

documentation: |
  A full-duplex SoapySDR radio, such as a LimeSDR or a bladeRF, through gr-soapy. It sends without
  pause while it listens, so the link must be streaming. It has been tried only as a virtual radio.
  Inputs:
      tx: the station's output.
  Outputs:
      rx: the station's input.
  Parameters:
      Link: the ID of a PNC Link block.
      Frequency (Hz): a carrier on which you may transmit. At 0 the flowgraph refuses to start.
      Device: SoapySDR's arguments, which must name the driver, such as driver=lime.
      TX gain (dB): None for the lowest.
      RX gain (dB): None for mid-range. Automatic gain control is off.
      TX antenna: such as BAND1; empty for the driver's choice.
      RX antenna: such as LNAW; empty for the driver's choice.
      Clock source: empty for the driver's choice.
      Radio rate: samples a second, a whole multiple of the link's; 0 for the first that the radio
          has from four times it on.

file_format: 1
