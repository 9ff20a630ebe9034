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
  Modulates a station's grids into bursts, each in its slot.
  Inputs:
      grid: from PNC QAM Mapper or PNC Relay Mapper.
  Outputs:
      tx: samples without gaps, with zeros between bursts.
  Tags:
      burst_len, on the first sample of each burst: its length in samples.
  Parameters:
      Link: the ID of a PNC Link block.
      Station: whose grids these are.

file_format: 1
