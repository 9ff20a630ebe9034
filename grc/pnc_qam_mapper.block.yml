id: pnc_qam_mapper
label: PNC QAM Mapper
category: '[PNC]/End node'
flags: [python]

parameters:
  - id: link
    label: Link
    dtype: raw
    default: link
    hide: part
  - id: node
    label: Node
    dtype: string
    default: a
    options: [a, b]
    option_labels: [A, B]

inputs:
  - label: bytes
    domain: stream
    dtype: byte

outputs:
  - label: grid
    domain: stream
    dtype: complex
  - id: sent
    domain: message
    optional: true

asserts:
  - ${ hasattr(link, 'round_samples') }
  - ${ node in ('a', 'b') }

templates:
  imports: import gr_pnc.blocks
  make: gr_pnc.blocks.qam_mapper(${link}, ${node})

documentation: |
  Scrambles, codes and maps bytes, and adds training that the relay can separate, pilots and a
  header. Frames go out in consecutive rounds.
  Inputs:
      bytes: link.payload_bytes(node) for each frame.
  Outputs:
      grid: link.uplink_cells for each frame.
      sent: each frame's round, data and symbols, for PNC Network Decoder and PNC Error Counter.
  Tags:
      order, on the first cell: when PNC Transmitter is to send the grid.
  Parameters:
      Link: the ID of a PNC Link block.
      Node: a or b.

file_format: 1
