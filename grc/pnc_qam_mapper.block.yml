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
  The first stage of a node's transmitter. It scrambles and encodes the bytes, maps them to
  constellation points, and adds the preamble, the pilots and a header. The frames go out in
  consecutive rounds, without retransmissions. A grid is one frame in the frequency domain: all the
  subcarriers of the first OFDM symbol, then those of the second, and so on.

  When the input ends, the last bytes are sent even if they do not fill a frame.

  Inputs:
      bytes: The data. Each frame takes link.payload_bytes(node) bytes.

  Outputs:
      grid: One grid of link.uplink_cells items for each frame. Connect it to PNC Transmitter.
      sent: One message for each frame, with its round, its bytes and its symbols. Connect it to
          this node's PNC Network Decoder, which needs its own symbols to decode, and to any PNC
          Error Counter.

  Tags:
      order: This tag is on the first item of each grid, and tells PNC Transmitter when to send it.

  Parameters:
      Link: The ID of the PNC Link block, which holds the settings that all three stations share.
      Node: Which of the two end nodes this block belongs to, A or B.

file_format: 1
