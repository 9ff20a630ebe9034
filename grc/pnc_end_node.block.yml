id: pnc_end_node
label: PNC End Node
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
  - id: queue_bytes
    label: Queue (bytes)
    dtype: int
    default: '4194304'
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
  - id: app_in
    domain: message
    optional: true

outputs:
  - label: tx
    domain: stream
    dtype: complex
  - id: app_out
    domain: message
    optional: true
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
  - ${ queue_bytes > 0 }

templates:
  imports: import gr_pnc.blocks
  make: gr_pnc.blocks.end_node(${link}, ${node}, receive_only=${receive_only}, queue_bytes=${queue_bytes}, give_up=${give_up})

documentation: |
  A whole node. It ends when both nodes' sources have ended and all has arrived. No stream joins
  rx to tx inside, so the flowgraph may close the ring through a channel or a radio.
  Inputs:
      rx: all that the station hears, without gaps.
      app_in: PDUs of up to 65,535 bytes for the other node.
  Outputs:
      tx: all that it sends, on the same count, with zeros between bursts.
      app_out: the other node's PDUs: whole, once and in order.
      status: a dictionary of figures for PNC Status Reader, at most 20 times a second.
      llr: a PDU of floats for each frame: the LLR of each coded bit, above 0 for a 0.
      symbols: a PDU of the equalised payload cells, for QT GUI Constellation Sink.
      channel: a PDU of the downlink's estimated gain on each subcarrier.
          The metadata of these three holds round and evm (the rms error over the rms amplitude).
  Tags:
      burst_len, on the first sample of each burst: its length in samples.
  Parameters:
      Link: the ID of a PNC Link block.
      Node: a or b.
      Receive only: nothing is connected to app_in, so the node need not wait for it to end.
      Queue (bytes): PDUs beyond this are dropped, and counted in status.
      Give up: also end when next to nothing gets through.

file_format: 1
