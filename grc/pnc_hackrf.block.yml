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

documentation: >
  Transmits on a HackRF and receives on a second device, through gr-soapy, because one unit cannot do
  both in turn quickly enough. The two may have separate clocks, which the block corrects if the
  receiver hears the transmitter. The radio has no timestamps and transmits without pause, so set
  Streaming to Yes in the PNC Link block. The block has been tested only on a virtual radio.


  Inputs:

  - tx: Connect the station's tx output, which holds the samples to transmit.


  Outputs:

  - rx: The received samples. Connect them to the station's rx input.


  Parameters:

  - Link: The ID of the PNC Link block, which holds the settings that all three stations share.

  - Frequency (Hz): The centre frequency. Choose one on which you are allowed to transmit. At 0 the
  flowgraph refuses to start.

  - Sender: The serial number of the HackRF that transmits.

  - Listener: The serial number of the HackRF that receives, or the SoapySDR arguments of another
  receiver, such as driver=rtlsdr.

  - TX gain (dB): The transmit gain, from 0 to 47.

  - RX gain (dB): The receive gain, from 0 to 102 on a HackRF, and to 49 on most RTL-SDRs.

  - Radio rate: The radios' sample rate, a whole multiple of the link's from 8e6 to 20e6. At 0 the
  lowest such rate is used.

file_format: 1
