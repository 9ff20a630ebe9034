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

documentation: |
  Chooses the Latin squares, or amplification, for the fade state. It follows a change of the
  link's scheme. The cells pass unchanged.
  Inputs:
      grid: from PNC Channel Estimator.
  Outputs:
      grid: link.uplink_cells for each round.
  Tags:
      overhead, on the first cell: map (an index in the codebook's table, or 65535 where each cell
          follows the fade state), amplified, and the fade state's course.
  Parameters:
      Link: the ID of a PNC Link block.

file_format: 1
