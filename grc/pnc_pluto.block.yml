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
  Transmits and receives on one ADALM-Pluto, through gr-iio. The radio has no timestamps and
  transmits without pause, so set Streaming to Yes in the PNC Link block. The block has been tested
  only on a virtual radio.

  Inputs:
      tx: Connect the station's tx output, which holds the samples to transmit.

  Outputs:
      rx: The received samples. Connect them to the station's rx input.

  Parameters:
      Link: The ID of the PNC Link block, which holds the settings that all three stations share.
      Frequency (Hz): The centre frequency. Choose one on which you are allowed to transmit. At 0
          the flowgraph refuses to start.
      Device: The radio's IP address, such as 192.168.2.1, or a libiio URI, such as usb:1.4.5.
      TX gain (dB): The transmit gain, from 0 to 89, which is full power. None means 0.
      RX gain (dB): The receive gain, up to about 70. None selects the middle of the range.
          Automatic gain control is off.
      Radio rate: The radio's sample rate, a whole multiple of the link's. At 0 it is twice the
          link's, up to 2e6.

file_format: 1
