id: pnc_transmitter
label: PNC Transmitter
category: '[PNC]/Radio'
flags: [python]

parameters:
  - id: link
    label: Link
    dtype: raw
    default: link
    hide: part
  - id: station
    label: Station
    dtype: string
    default: relay
    options: [relay, a, b]
    option_labels: [Relay, A, B]

inputs:
  - label: grid
    domain: stream
    dtype: complex

outputs:
  - label: tx
    domain: stream
    dtype: complex

asserts:
  - ${ hasattr(link, 'round_samples') }
  - ${ station in ('a', 'b', 'relay') }

templates:
  imports: import gr_pnc.blocks
  make: gr_pnc.blocks.transmitter(${link}, ${station})

documentation: |
  The modulator. It turns each grid into a burst of samples, by an inverse FFT and a cyclic prefix
  if the waveform is OFDM, and puts the burst into its time slot. A grid is one frame in the
  frequency domain: all the subcarriers of the first OFDM symbol, then those of the second, and so
  on.

  Inputs:
      grid: Connect PNC QAM Mapper or PNC Relay Mapper. Each grid must carry its order tag.

  Outputs:
      tx: Complex baseband samples without gaps. Between bursts they are zero.

  Tags:
      burst_len: This tag is on the first sample of each burst, and gives the burst's length in
          samples.

  Parameters:
      Link: The ID of the PNC Link block, which holds the settings that all three stations share.
      Station: The station whose grids these are: the relay, node A or node B.

file_format: 1
