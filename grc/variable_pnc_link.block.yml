id: variable_pnc_link
label: PNC Link
category: '[PNC]/Radio'
flags: [show_id, python]

parameters:
  - id: modulation
    label: Modulation
    dtype: string
    default: 16qam
    options: [4qam, 16qam, 64qam, 2psk, 4psk, 8psk, 16psk, 2pam, 4pam, 8pam, 16qam+4qam, 4qam+16qam]
  - id: scheme
    label: Scheme
    dtype: string
    default: auto
    options: [latin, xor, standard, amplify, auto, three-slot, routing, df-joint, df-three-slot, df-routing]
  - id: adaptive
    label: Adaptive
    dtype: enum
    default: 'False'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
  - id: waveform
    label: Waveform
    dtype: enum
    default: ofdm
    options: [ofdm, flat]
  - id: code
    label: Code
    dtype: string
    default: convolutional
    options: [convolutional, ldpc]
    hide: part
  - id: code_rate
    label: Code rate
    dtype: enum
    default: 3/4
    options: [3/4, 2/3, 1/2, '1', 1/5, 1/4, 1/3, 2/5, 3/5, 5/6, 8/9]
  - id: sample_rate
    label: Sample rate
    dtype: real
    default: 1e6
  - id: streaming
    label: Streaming
    dtype: enum
    default: 'False'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
    hide: part
  - id: depth
    label: Depth
    dtype: int
    default: '2'
    hide: part
  - id: network
    label: Network
    dtype: string
    default: ''
    hide: part
  - id: air_version
    label: Air version
    dtype: int
    category: Frame
    default: '2'
    options: ['2', '1']
    hide: part
  - id: symbols
    label: Symbols
    dtype: int
    category: Frame
    default: '0'
    hide: part
  - id: fft_size
    label: FFT size
    dtype: int
    category: Frame
    default: '64'
    hide: part
  - id: prefix
    label: Cyclic prefix
    dtype: int
    category: Frame
    default: '16'
    hide: part
  - id: guard
    label: Guard
    dtype: int
    category: Frame
    default: '200'
    hide: part
  - id: packet_bytes
    label: Packet size
    dtype: int
    category: Frame
    default: '0'
    hide: part

value: ${ gr_pnc.LinkConfig(modulation=modulation, scheme=scheme, waveform=waveform, code=code, code_rate=code_rate, sample_rate=sample_rate, streaming=streaming == 'True', depth=depth, symbols=symbols, fft_size=fft_size, prefix=prefix, guard=guard, packet_bytes=packet_bytes, network=network, air_version=air_version, adaptive=adaptive == 'True') }

asserts:
  - ${ 2 <= depth <= 16 }
  - ${ fft_size % 32 == 0 and 4 <= prefix <= fft_size }
  - ${ guard >= 64 }
  - ${ waveform == 'ofdm' or streaming == 'False' }

templates:
  imports: import gr_pnc
  var_make: 'self.${id} = ${id} = gr_pnc.LinkConfig(**{''modulation'': ${modulation}, ''scheme'': ${scheme}, ''waveform'': ''${waveform}'', ''code'': ${code}, ''code_rate'': ''${code_rate}'', ''sample_rate'': ${sample_rate}, ''streaming'': ${streaming}, ''depth'': ${depth}, ''symbols'': ${symbols}, ''fft_size'': ${fft_size}, ''prefix'': ${prefix}, ''guard'': ${guard}, ''packet_bytes'': ${packet_bytes}, ''network'': ${network}, ''air_version'': ${air_version}, ''adaptive'': ${adaptive}})'
  callbacks:
    - 'self.set_${id}(gr_pnc.LinkConfig(**{''modulation'': ${modulation}, ''scheme'': ${scheme}, ''waveform'': ''${waveform}'', ''code'': ${code}, ''code_rate'': ''${code_rate}'', ''sample_rate'': ${sample_rate}, ''streaming'': ${streaming}, ''depth'': ${depth}, ''symbols'': ${symbols}, ''fft_size'': ${fft_size}, ''prefix'': ${prefix}, ''guard'': ${guard}, ''packet_bytes'': ${packet_bytes}, ''network'': ${network}, ''air_version'': ${air_version}, ''adaptive'': ${adaptive}}))'

documentation: |
  The settings that the relay and both nodes must share. Give this block's ID to every other PNC
  block. While the flowgraph runs only the scheme may change, among latin, xor, standard, amplify
  and auto.
  Parameters:
      Modulation: a codebook's name, or a file from pnc maps --build.
      Scheme: what the relay sends. Type FILE.py:Class for a scheme of your own.
      Adaptive: the link chooses modulation and LDPC code rate itself. Modulation, Code, Code rate
          and Packet size then hold only while another station is not adaptive. It needs PNC End
          Node and PNC Relay.
      Waveform: flat is one carrier with all stations in step; ofdm works between real radios.
      Code: the channel code. Type FILE.py:Class for a code of your own.
      Code rate: 1 is uncoded, and those after it need ldpc. A code of your own has its own rate.
      Sample rate: samples a second.
      Streaming: the radios cannot time their bursts, as with HackRF.
      Depth: rounds from hearing something to answering it, 2 to 16. Use 4 on real radios.
      Network: any text. Stations ignore a network with another name.
      Air version: 1 talks to stations that know only that format, and tracks no fading.
      Symbols: rows of payload in a frame; 0 for 256 on ofdm and 4096 on flat.
      FFT size: samples, a multiple of 32.
      Cyclic prefix: samples.
      Guard: idle samples after each slot.
      Packet size: bytes on the air; 0 for about 512, or 128 uncoded.

file_format: 1
