id: pnc_broadcast_receiver
label: PNC Broadcast Receiver
category: '[PNC]/End node'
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
  make: gr_pnc.blocks.broadcast_receiver(${link})

documentation: |
  A node's front end: finds the relay's bursts, follows them and demodulates them.
  Inputs:
      rx: all that the station hears, without gaps.
  Outputs:
      grid: link.downlink_cells for each round; zeros if nothing was found.
  Tags:
      arrival, on the first cell: start (samples) and carrier (cycles a sample).
  Parameters:
      Link: the ID of a PNC Link block.

file_format: 1
