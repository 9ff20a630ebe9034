id: pnc_stream_node
label: PNC Stream Node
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
  - id: receive_only
    label: Receive only
    dtype: enum
    default: 'False'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
    hide: part
  - id: give_up
    label: Give up
    dtype: enum
    default: 'False'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
    hide: part

inputs:
  - label: rx
    domain: stream
    dtype: complex
  - label: in
    domain: stream
    dtype: byte
    hide: ${ receive_only == 'True' }

outputs:
  - label: tx
    domain: stream
    dtype: complex
  - label: out
    domain: stream
    dtype: byte
  - id: status
    domain: message
    optional: true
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
  make: gr_pnc.blocks.stream_node(${link}, ${node}, receive_only=${receive_only}, give_up=${give_up})

documentation: |
  A complete end node for a stream of bytes, such as from a File Source to a File Sink. It encodes
  and modulates its own bytes, recovers the other node's from the relay's broadcast, and retransmits
  what is lost (ARQ). A source that is faster than the link is slowed, so no byte is dropped.

  The node ends when the sources of both nodes have ended and every byte has arrived. No stream
  joins rx to tx inside the block, so the flowgraph may close the loop through a channel or a radio.

  Inputs:
      rx: The complex baseband samples that the station receives, without gaps.
      in: The bytes for the other node. Their tags are not carried.

  Outputs:
      tx: The samples that the station transmits. Input and output share one sample clock: output
          sample n leaves when input sample n arrives. Between bursts the output is zero.
      out: The other node's bytes, each once and in order.
      status: A dictionary of the station's state and counters, at most 20 times a second. Connect
          it to PNC Status Reader or PNC Status View.
      llr: One PDU of floats for each frame, with the log-likelihood ratio (LLR) of each coded bit.
          A positive LLR means that the bit is more likely 0.
      symbols: One PDU for each frame, with the equalised payload symbols. Connect it to a QT GUI
          Constellation Sink.
      channel: One PDU for each frame, with the downlink's estimated gain on each data subcarrier.
          The metadata of llr, symbols and channel holds the frame's round and its error vector
          magnitude (evm), as a ratio.

  Tags:
      burst_len: This tag is on the first sample of each burst, and gives the burst's length in
          samples.

  Parameters:
      Link: The ID of the PNC Link block, which holds the settings that all three stations share.
      Node: Which of the two end nodes this is, A or B.
      Receive only: If Yes, the node has no input for bytes, and sends only acknowledgements.
      Give up: If Yes, the node also ends when next to nothing has got through for a few hundred
          rounds. Its status then gives the reason.

file_format: 1
