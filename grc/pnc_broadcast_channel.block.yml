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
  What a node hears: the relay through fading and both radios, and noise. Fading is drawn anew
  each round. Tags do not cross the air.
  Inputs:
      relay: what the relay sends.
      own: with Half duplex, what the listener sends.
  Outputs:
      rx: on the node's sample count; it ends with the first input that ends.
  Parameters:
      Link: the ID of a PNC Link block.
      Channel: the ID of a PNC Channel block. Changes of SNR, fade state, gains and K factor take
          effect at once.
      Node: the listener.
      Half duplex: adds an input for what the listener sends, during which it hears only itself.
          It needs a ready-made station.

file_format: 1
