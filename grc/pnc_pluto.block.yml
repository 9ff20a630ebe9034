id: pnc_pluto
label: PNC Pluto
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
  make: gr_pnc.radio.pluto(${link}, ${frequency}, device=${device}, tx_gain=${tx_gain}, rx_gain=${rx_gain}, radio_rate=${radio_rate})

documentation: |
  One ADALM-Pluto, through gr-iio. It sends without pause while it listens, so the link must be
  streaming. It has been tried only as a virtual radio.
  Inputs:
      tx: the station's output.
  Outputs:
      rx: the station's input.
  Parameters:
      Link: the ID of a PNC Link block.
      Frequency (Hz): a carrier on which you may transmit. At 0 the flowgraph refuses to start.
      Device: its address, such as 192.168.2.1, or libiio's URI, such as usb:1.4.5.
      TX gain (dB): 0 to 89, which is full power; None for 0.
      RX gain (dB): up to about 70; None for mid-range. Automatic gain control is off.
      Radio rate: samples a second, a whole multiple of the link's; 0 for twice it, up to 2e6.

file_format: 1
