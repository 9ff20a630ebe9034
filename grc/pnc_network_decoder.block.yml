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
  The last stage of a node's receiver. It estimates the downlink, reads the relay's side
  information, removes the node's own symbols from the broadcast, and decodes the channel code. What
  remains are the other node's bytes.

  Inputs:
      grid: Connect PNC Broadcast Receiver.
      sent: Connect the sent output of this node's own PNC QAM Mapper. Without it the block stops
          with an error.

  Outputs:
      bytes: Output byte n is input byte n of the other node's PNC QAM Mapper. A lost frame keeps
          its place and is filled with zeros. No CRC is checked, so bit errors pass.
      llr: One PDU of floats for each frame, with the log-likelihood ratio (LLR) of each coded bit.
          A positive LLR means that the bit is more likely 0.
      symbols: One PDU for each frame, with the equalised payload symbols. Connect it to a QT GUI
          Constellation Sink.
      channel: One PDU for each frame, with the downlink's estimated gain on each data subcarrier.
          The metadata of llr, symbols and channel holds the frame's round and its error vector
          magnitude (evm), as a ratio.

  Tags:
      reception: This tag is on the first byte of each frame. It holds the frame's round (frame,
          which is nil if the frame was lost), the relay's header (beacon), the measured offsets and
          SNR (offsets), the squares used (maps), the share of symbols that were amplified, the
          fade_state and the evm.
      lost: This tag is on the first byte of each lost frame, and gives its round.

  Parameters:
      Link: The ID of the PNC Link block, which holds the settings that all three stations share.
      Node: Which of the two end nodes this block belongs to, A or B.

file_format: 1
