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
  - id: llr
    domain: message
    optional: true
  - id: symbols
    domain: message
    optional: true
  - id: channel
    domain: message
    optional: true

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
      llr: a PDU of floats for each frame: the LLR of each coded bit, above 0 for a 0.
      symbols: a PDU of the equalised payload cells, for QT GUI Constellation Sink.
      channel: a PDU of the downlink's estimated gain on each subcarrier.
          The metadata of these three holds round and evm (the rms error over the rms amplitude).
  Tags:
      reception, on the first byte: frame (the round of the other's frame, or nil), beacon,
          offsets, maps, amplified, fade_state and evm.
  Parameters:
      Link: the ID of a PNC Link block.
      Node: a or b.

file_format: 1
