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
  A node's synchroniser and demodulator. It detects the relay's preamble, tracks its timing,
  corrects the carrier frequency offset (CFO), and demodulates the burst. If it finds nothing for
  long, it logs the likely reason. A grid is one frame in the frequency domain: all the subcarriers
  of the first OFDM symbol, then those of the second, and so on.

  Inputs:
      rx: The complex baseband samples that the station receives, without gaps.

  Outputs:
      grid: One grid of link.downlink_cells items for each round, which is all zeros if no burst was
          found. While the block searches, it gives four such empty grids a round.

  Tags:
      arrival: This tag is on the first item of each grid. It holds the sample at which the burst
          began (start) and the CFO (carrier, in cycles a sample).

  Parameters:
      Link: The ID of the PNC Link block, which holds the settings that all three stations share.

file_format: 1
