id: pnc_channel_estimator
label: PNC Channel Estimator
category: '[PNC]/Relay'
flags: [python]

parameters:
  - id: link
    label: Link
    dtype: raw
    default: link
    hide: part

inputs:
  - label: grid
    domain: stream
    dtype: complex

outputs:
  - label: grid
    domain: stream
    dtype: complex

asserts:
  - ${ hasattr(link, 'round_samples') }

templates:
  imports: import gr_pnc.blocks
  make: gr_pnc.blocks.channel_estimator(${link})

documentation: |
  Estimates the gain of both uplinks on each subcarrier and the noise variance, from the preambles
  and the pilots, and decodes the nodes' headers. This channel state information (CSI) travels on in
  a tag.

  Inputs:
      grid: Connect PNC Uplink Receiver.

  Outputs:
      grid: The same items, unchanged. Connect PNC Map Selector.

  Tags:
      estimate: This tag is on the first item of each grid that holds a burst. It has the gains of A
          (track_a) and of B (track_b), the noise variance (noise), and both headers (header_a,
          header_b).

  Parameters:
      Link: The ID of the PNC Link block, which holds the settings that all three stations share.

file_format: 1
