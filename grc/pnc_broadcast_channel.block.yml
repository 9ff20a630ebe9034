id: pnc_broadcast_channel
label: PNC Broadcast Channel
category: '[PNC]/Channel'
flags: [python]

parameters:
  - id: link
    label: Link
    dtype: raw
    default: link
    hide: part
  - id: channel
    label: Channel
    dtype: raw
    default: channel
    hide: part
  - id: node
    label: Node
    dtype: string
    default: a
    options: [a, b]
    option_labels: [A, B]
  - id: half_duplex
    label: Half duplex
    dtype: enum
    default: 'True'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
    hide: part

inputs:
  - label: relay
    domain: stream
    dtype: complex
  - label: own
    domain: stream
    dtype: complex
    hide: ${ half_duplex == 'False' }

outputs:
  - label: rx
    domain: stream
    dtype: complex

asserts:
  - ${ hasattr(link, 'round_samples') }
  - ${ channel.check(link) is None }
  - ${ link.streaming or not channel.streaming }
  - ${ node in ('a', 'b') }

templates:
  imports: import gr_pnc.blocks
  make: gr_pnc.blocks.broadcast_channel(${link}, ${channel}, ${node}, ${half_duplex})
  callbacks:
    - set_channel(${channel})

documentation: |
  Simulates the downlink to one node. The relay's signal passes the impairments of both radios and
  the fading, and noise is added. The fading is drawn anew for each round, unless the channel has a
  Doppler shift. Tags are not passed on.

  Inputs:
      relay: The samples that the relay transmits.
      own: Connect the node's own output, to model a half-duplex radio: while the node transmits, it
          receives only its own signal.

  Outputs:
      rx: The samples that the node receives, on its own sample clock. The output ends when any
          input has ended.

  Parameters:
      Link: The ID of the PNC Link block, which holds the settings that all three stations share.
      Channel: The ID of the PNC Channel block, which describes the fading, the noise and the
          radios. Changes of its underlined settings take effect while the flowgraph runs.
      Node: The node that receives, A or B.
      Half duplex: If Yes, the block has the input own. Use Yes with PNC Relay and the ready-made
          nodes, and No in a chain of separate stages.

file_format: 1
