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
  Simulates the uplink. The signals of A and B each pass their own radio's impairments and their own
  fading, and are then added, together with noise. The fading is drawn anew for each round, unless
  the channel has a Doppler shift. Tags are not passed on.

  Inputs:
      a: The samples that node A transmits.
      b: The samples that node B transmits.
      own: Connect the relay's own output, to model a half-duplex radio: while the relay transmits,
          it receives only its own signal.

  Outputs:
      rx: The samples that the relay receives, on its own sample clock. The output ends when any
          input has ended.

  Parameters:
      Link: The ID of the PNC Link block, which holds the settings that all three stations share.
      Channel: The ID of the PNC Channel block, which describes the fading, the noise and the
          radios. Changes of its underlined settings take effect while the flowgraph runs.
      Half duplex: If Yes, the block has the input own. Use Yes with PNC Relay and the ready-made
          nodes, and No in a chain of separate stages.

file_format: 1
