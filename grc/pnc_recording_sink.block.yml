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
  Writes a SigMF recording, with the link's settings in its metadata, so that the command pnc replay
  can decode it. The two files appear when the flowgraph ends.

  Inputs:
      in: The complex samples to record.

  Parameters:
      File: The name of either SigMF file, with or without its extension.
      Link: The ID of the PNC Link block, which holds the settings that all three stations share.
      Role: The station to which the samples belong, and whether it received (rx) or transmitted
          (tx) them.
      Frequency (Hz): The centre frequency of a real radio, which is stored together with the date
          and time. At 0 neither is stored.

file_format: 1
