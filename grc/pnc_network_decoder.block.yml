id: pnc_network_decoder
label: PNC Network Decoder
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
  - label: grid
    domain: stream
    dtype: complex
  - id: sent
    domain: message

outputs:
  - label: bytes
    domain: stream
    dtype: byte

asserts:
  - ${ hasattr(link, 'round_samples') }
  - ${ node in ('a', 'b') }

templates:
  imports: import gr_pnc.blocks
  make: gr_pnc.blocks.network_decoder(${link}, ${node})

documentation: |
  Estimates the broadcast channel, reads the overhead bits, and recovers the other node's bytes
  from the clusters and the node's own symbols.
  Inputs:
      grid: from PNC Broadcast Receiver.
      sent: from this node's PNC QAM Mapper.
  Outputs:
      bytes: one of the other's frames for each grid; zeros if it was lost.
  Tags:
      reception, on the first byte: frame (the round of the other's frame, or nil), beacon,
          offsets, maps, amplified and fade_state.
  Parameters:
      Link: the ID of a PNC Link block.
      Node: a or b.

file_format: 1
