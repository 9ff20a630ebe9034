id: pnc_multiple_access_channel
label: PNC Multiple-Access Channel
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
  - id: half_duplex
    label: Half duplex
    dtype: enum
    default: 'True'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
    hide: part

inputs:
  - label: a
    domain: stream
    dtype: complex
  - label: b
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

templates:
  imports: import gr_pnc.blocks
  make: gr_pnc.blocks.multiple_access_channel(${link}, ${channel}, ${half_duplex})
  callbacks:
    - set_channel(${channel})

documentation: |
  What the relay hears: A and B, each through its own fading and radio, and noise. Fading is drawn
  anew each round. Tags do not cross the air.
  Inputs:
      a: what A sends.
      b: what B sends.
      own: with Half duplex, what the listener sends.
  Outputs:
      rx: on the relay's sample count; it ends with the first input that ends.
  Parameters:
      Link: the ID of a PNC Link block.
      Channel: the ID of a PNC Channel block. Changes of SNR, fade state, gains and K factor take
          effect at once.
      Half duplex: adds an input for what the listener sends, during which it hears only itself.
          It needs a ready-made station.

file_format: 1
