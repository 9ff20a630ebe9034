id: pnc_error_counter
label: PNC Error Counter
category: '[PNC]/Instruments'
flags: [python]

parameters:
  - id: link
    label: Link
    dtype: raw
    default: link
    hide: part
  - id: sender
    label: Sender
    dtype: string
    default: a
    options: [a, b]
    option_labels: [A, B]
  - id: window
    label: Window (frames)
    dtype: int
    default: '20'

inputs:
  - label: bytes
    domain: stream
    dtype: byte
  - id: sent
    domain: message

outputs:
  - label: ber
    domain: stream
    dtype: float

asserts:
  - ${ hasattr(link, 'round_samples') }
  - ${ sender in ('a', 'b') }
  - ${ window >= 1 }

templates:
  imports: import gr_pnc.blocks
  make: gr_pnc.blocks.error_counter(${link}, ${sender}, ${window})
  callbacks:
    - set_window(${window})

documentation: |
  Measures the bit error rate (BER) of one direction in a chain of stages. A lost frame counts as
  having half of its bits wrong. The totals are in the block's attributes bits, errors, frames and
  lost_frames, and its method ber() gives the overall rate.

  Inputs:
      bytes: Connect the PNC Network Decoder of the node that receives.
      sent: Connect the sent output of the sender's PNC QAM Mapper.

  Outputs:
      ber: One value for each frame, which is the BER of the most recent frames.

  Parameters:
      Link: The ID of the PNC Link block, which holds the settings that all three stations share.
      Sender: The node whose data is counted, A or B.
      Window (frames): The number of frames over which the output is averaged.

file_format: 1
