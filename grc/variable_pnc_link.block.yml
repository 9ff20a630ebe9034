id: variable_pnc_link
label: PNC Link
category: '[PNC]/Radio'
flags: [show_id, python]

parameters:
  - id: modulation
    label: Modulation
    dtype: string
    default: 16qam
    options: [4qam, 16qam, 64qam, 2psk, 4psk, 8psk, 16psk, 2pam, 4pam, 8pam, 16qam+4qam, 4qam+16qam, 64qam+4qam, 4qam+64qam, 64qam+16qam, 16qam+64qam]
    hide: ${ 'part' if adaptive == 'True' else 'none' }
  - id: scheme
    label: Scheme
    dtype: string
    default: auto
    options: [latin, xor, standard, amplify, auto, three-slot, routing, df-joint, df-three-slot, df-routing, xor-cd, compute]
  - id: adaptive
    label: Adaptive
    dtype: enum
    default: 'False'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
  - id: shared_clock
    label: Shared clock
    dtype: enum
    default: 'False'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
    hide: ${ 'none' if shared_clock == 'True' else 'part' }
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
    hide: ${ 'part' if adaptive == 'True' else 'none' }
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
    default: '3'
    options: ['3', '2', '1']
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

value: ${ gr_pnc.LinkConfig(modulation=modulation, scheme=scheme, waveform=waveform, code=code, code_rate=code_rate, sample_rate=sample_rate, streaming=streaming == 'True', depth=depth, symbols=symbols, fft_size=fft_size, prefix=prefix, guard=guard, packet_bytes=packet_bytes, network=network, air_version=air_version, adaptive=adaptive == 'True', shared_clock=shared_clock == 'True') }

asserts:
  - ${ 2 <= depth <= 16 }
  - ${ fft_size % 32 == 0 and 4 <= prefix <= fft_size }
  - ${ guard >= 64 }
  - ${ waveform == 'ofdm' or streaming == 'False' }

templates:
  imports: import gr_pnc.blocks
  var_make: 'self.${id} = ${id} = gr_pnc.LinkConfig(**{''modulation'': ${modulation}, ''scheme'': ${scheme}, ''waveform'': ''${waveform}'', ''code'': ${code}, ''code_rate'': ''${code_rate}'', ''sample_rate'': ${sample_rate}, ''streaming'': ${streaming}, ''depth'': ${depth}, ''symbols'': ${symbols}, ''fft_size'': ${fft_size}, ''prefix'': ${prefix}, ''guard'': ${guard}, ''packet_bytes'': ${packet_bytes}, ''network'': ${network}, ''air_version'': ${air_version}, ''adaptive'': ${adaptive}, ''shared_clock'': ${shared_clock}})'
  # Companion marks a parameter as changeable if its ID occurs in a callback. Those that cannot
  # change are in capitals: they are not marked, and still reach the blocks, which log the attempt.
  callbacks:
    - >-
      self.set_${id}(gr_pnc.blocks.with_changes(self.get_${id}(), **{
      'scheme': ${scheme},
      ${', '.join('%r: %s' % (key, context[key]) for key in 'MODULATION CODE SAMPLE_RATE DEPTH
      NETWORK AIR_VERSION SYMBOLS FFT_SIZE PREFIX GUARD PACKET_BYTES'.lower().split())}}))

documentation: >
  Holds the settings that the relay and both nodes must share. Every other PNC block refers to this
  block by its ID.


  While the flowgraph runs, only the scheme can change: among all the built-in ones if the link is
  adaptive, and otherwise among those with two slots. Any other change is logged and ignored.


  Parameters:

  - Modulation: The nodes' constellations, as the name of a built-in codebook or as a file from pnc
  maps --build. In 16qam+4qam, A sends 16-QAM and B sends 4-QAM.

  - Scheme: What the relay does. With latin it picks a Latin square for the fade state, and with xor
  or standard it always uses one square. With amplify it amplifies and forwards, and auto picks the
  best of several. The baselines three-slot and routing take three and four slots. The df schemes
  decode and forward, xor-cd decodes the XOR of both codewords, and compute decodes the standard
  square's clusters, which needs an adaptive link and a shared clock. For a scheme of your own, type
  FILE.py:Class.

  - Adaptive: If Yes, each direction chooses its own modulation and LDPC code rate for each frame,
  and uses hybrid ARQ. This needs the ofdm waveform, and PNC End Node or PNC Stream Node.
  Modulation, Code, Code rate and Packet size then apply only while another station is not adaptive.

  - Shared clock: Choose Yes if both nodes run from one frequency reference, as on the bench
  profile. The relay can then steer the fade state to 1.

  - Waveform: Choose ofdm for real radios and for multipath. The flat waveform is the paper's model:
  a single carrier with one sample for each symbol, and all stations in step.

  - Code: The channel code, which is a convolutional code with a Viterbi decoder, or the LDPC code
  of 5G NR. For a code of your own, type FILE.py:Class.

  - Code rate: The rate of the channel code, where 1 means uncoded. The rates listed after 1 need
  the LDPC code. A code of your own sets its own rate.

  - Sample rate: The number of complex samples a second.

  - Streaming: Choose Yes if the radios have no timestamps, as with the HackRF and the Pluto. Each
  station then measures its own transmit delay.

  - Depth: The pipeline depth, from 2 to 16, is how many rounds a station has to compute its answer.
  More tolerates a slower computer and adds latency. Use 4 on real radios.

  - Network: Any text. Stations ignore the frames of a network with another name.

  - Air version: The version of the frame format. Versions 1 and 2 work with stations that know only
  those.

  - Symbols: The number of payload symbols in a frame. At 0 it is 256 OFDM symbols for an FFT size
  of 64, or 4096 symbols on the flat waveform.

  - FFT size: The length of the OFDM transform, a multiple of 32. Three quarters of the subcarriers
  carry data.

  - Cyclic prefix: Its length in samples. It must cover the delay spread, and the difference between
  the nodes' arrival times.

  - Guard: The number of idle samples after the uplink and after the broadcast.

  - Packet size: The size in bytes of the packets that ARQ acknowledges and repeats. At 0 it is
  about 256, or 128 without a code.

file_format: 1
