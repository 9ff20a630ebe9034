id: pnc_uplink_receiver
label: PNC Uplink Receiver
category: '[PNC]/Relay'
flags: [python]

parameters:
  - id: link
    label: Link
    dtype: raw
    default: link
    hide: part

inputs:
  - label: rx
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
  make: gr_pnc.blocks.uplink_receiver(${link})

documentation: |
  The relay's front end: finds the two nodes' bursts and demodulates them together. A round
  without any has a grid of zeros.
  Inputs:
      rx: all that the station hears, without gaps.
  Outputs:
      grid: link.uplink_cells for each round.
  Tags:
      slot, on the first cell: round, late (samples) and carrier (cycles a sample).
  Parameters:
      Link: the ID of a PNC Link block.

file_format: 1
