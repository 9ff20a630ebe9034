id: pnc_hackrf
label: PNC HackRF Pair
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
    label: Sender
    dtype: string
    default: ''''''
  - id: rx_device
    label: Listener
    dtype: string
    default: ''''''
  - id: tx_gain
    label: TX gain (dB)
    dtype: real
    default: '0'
  - id: rx_gain
    label: RX gain (dB)
    dtype: real
    default: '32'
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
  - ${ frequency == 0 or 1e6 <= frequency <= 6e9 }
  - ${ 0 <= tx_gain <= 47 and 0 <= rx_gain <= 102 }

templates:
  imports: import gr_pnc.radio
  make: gr_pnc.radio.hackrf(${link}, ${frequency}, device=${device}, rx_device=${rx_device}, tx_gain=${tx_gain}, rx_gain=${rx_gain}, radio_rate=${radio_rate})

documentation: |
  Two HackRFs through gr-soapy: one sends without pause, and one listens, clocked from the first
  (CLKOUT to CLKIN). The link must be streaming. They have been tried only as virtual radios.
  Inputs:
      tx: the station's output.
  Outputs:
      rx: the station's input.
  Parameters:
      Link: the ID of a PNC Link block.
      Frequency (Hz): a carrier on which you may transmit. At 0 the flowgraph refuses to start.
      Sender: its serial number.
      Listener: its serial number.
      TX gain (dB): 0 to 47.
      RX gain (dB): 0 to 102.
      Radio rate: samples a second, a whole multiple of the link's from 8e6 to 20e6; 0 for the
          lowest.

file_format: 1
