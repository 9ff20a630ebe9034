id: pnc_relay_mapper
label: PNC Relay Mapper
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
  - id: view
    domain: message
    optional: true
  - id: status
    domain: message
    optional: true
  - id: llr_a
    domain: message
    optional: true
  - id: llr_b
    domain: message
    optional: true

asserts:
  - ${ hasattr(link, 'round_samples') }

templates:
  imports: import gr_pnc.blocks
  make: gr_pnc.blocks.relay_mapper(${link})

documentation: |
  Detects both symbols in each cell by joint maximum likelihood, and broadcasts their cluster
  after a beacon and the overhead bits.
  Inputs:
      grid: from PNC Map Selector.
  Outputs:
      grid: link.downlink_cells for each round.
      view: fade states, maps and received points, for PNC Fade Plane and PNC Cluster View.
      status: a dictionary of figures for PNC Status Reader, at most 20 times a second.
      llr_a: a PDU of floats for each uplink: the joint demapper's LLR of each of A's coded bits.
      llr_b: the same for B. An LLR above 0 means a 0.
  Tags:
      order, on the first cell: when PNC Transmitter is to send the grid.
  Parameters:
      Link: the ID of a PNC Link block.

file_format: 1
