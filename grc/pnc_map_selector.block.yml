id: pnc_map_selector
label: PNC Map Selector
category: '[PNC]/Relay'
flags: [python]

parameters:
  - id: link
    label: Link
    dtype: raw
    default: link
    hide: part

inputs:
  - label: grid
    domain: stream
    dtype: complex

outputs:
  - label: grid
    domain: stream
    dtype: complex

asserts:
  - ${ hasattr(link, 'round_samples') }

templates:
  imports: import gr_pnc.blocks
  make: gr_pnc.blocks.map_selector(${link})
  callbacks:
    - set_link(${link})

documentation: >
  Chooses the network coding map. From the fade state, which is the ratio h_b / h_a of the two
  uplinks' gains, it selects a Latin square or amplify-and-forward, as the link's scheme demands.


  Inputs:

  - grid: Connect PNC Channel Estimator.


  Outputs:

  - grid: The same items, unchanged. Connect PNC Relay Mapper.


  Tags:

  - overhead: This tag is on the first item of each grid with a payload. It holds the side
  information that the nodes will get: the quantised channel state, where the relay amplifies
  (amplified), and the map. The map is an index into the codebook's table, or 65535 if each symbol
  takes the square of its fade state's region.


  Parameters:

  - Link: The ID of the PNC Link block, which holds the settings that all three stations share.
  While the flowgraph runs, the block follows a change of the scheme, as that block describes.

file_format: 1
