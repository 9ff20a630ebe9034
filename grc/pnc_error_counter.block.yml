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
  Counts the bit errors in one direction. A lost frame has half its bits wrong. The totals are in
  the attributes bits, errors, frames and lost_frames, and ber().
  Inputs:
      bytes: from the other node's PNC Network Decoder.
      sent: from the sender's PNC QAM Mapper.
  Outputs:
      ber: the bit error rate, once a round.
  Parameters:
      Link: the ID of a PNC Link block.
      Sender: whose data is counted.
      Window (frames): over how many frames the output is averaged.

file_format: 1
