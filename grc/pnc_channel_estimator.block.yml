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
  Estimates both uplinks' gains and the noise, and reads the nodes' headers. The cells pass
  unchanged.
  Inputs:
      grid: from PNC Uplink Receiver.
  Outputs:
      grid: link.uplink_cells for each round.
  Tags:
      estimate, on the first cell: track_a and track_b (gain of each carrier, phase of each row in
          radians, slope), noise, header_a and header_b.
  Parameters:
      Link: the ID of a PNC Link block.

file_format: 1
