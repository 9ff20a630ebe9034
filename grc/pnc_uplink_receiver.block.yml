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
  The relay's synchroniser and demodulator. It detects the preambles of both nodes, corrects their
  common timing and carrier frequency offset (CFO), and demodulates the two overlapping bursts
  together. If it finds nothing for long, it logs the likely reason. A grid is one frame in the
  frequency domain: all the subcarriers of the first OFDM symbol, then those of the second, and so
  on.

  Inputs:
      rx: The complex baseband samples that the station receives, without gaps.

  Outputs:
      grid: One grid of link.uplink_cells items for each round. It is all zeros if no burst was
          found.

  Tags:
      slot: This tag is on the first item of each grid. It holds the round, the timing offset (late,
          in samples) and the CFO (carrier, in cycles a sample).

  Parameters:
      Link: The ID of the PNC Link block, which holds the settings that all three stations share.

file_format: 1
