id: pnc_recording_sink
label: PNC Recording Sink
category: '[PNC]/Radio'
flags: [python]

parameters:
  - id: path
    label: File
    dtype: file_save
  - id: link
    label: Link
    dtype: raw
    default: link
    hide: part
  - id: role
    label: Role
    dtype: enum
    default: relay_rx
    options: [relay_rx, relay_tx, a_rx, a_tx, b_rx, b_tx]
  - id: frequency
    label: Frequency (Hz)
    dtype: real
    default: '0'
    hide: part

inputs:
  - label: in
    domain: stream
    dtype: complex

asserts:
  - ${ hasattr(link, 'round_samples') }
  - ${ len(path) > 0 }

templates:
  imports: import gr_pnc.radio
  make: gr_pnc.radio.recording_sink(${path}, ${link}, '${role}', ${frequency})

documentation: |
  Writes a SigMF pair that pnc replay can run. It appears when the flowgraph ends.
  Inputs:
      in: samples.
  Parameters:
      File: either file of the pair, or their stem.
      Link: the ID of a PNC Link block.
      Role: what the samples are.
      Frequency: a real radio's centre, which is stored with the date and time. 0 stores neither.

file_format: 1
