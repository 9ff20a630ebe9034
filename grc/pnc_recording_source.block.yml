id: pnc_recording_source
label: PNC Recording Source
category: '[PNC]/Radio'
flags: [python]

parameters:
  - id: path
    label: File
    dtype: file_open
  - id: datatype
    label: Type
    dtype: enum
    default: auto
    options: [auto, cf32, ci16, ci8, cu8]
    option_labels: [From the file, cf32, ci16, ci8, cu8]
  - id: repeat
    label: Repeat
    dtype: enum
    default: 'False'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']

outputs:
  - label: out
    domain: stream
    dtype: complex

asserts:
  - ${ len(path) > 0 }

templates:
  imports: import gr_pnc.radio
  make: gr_pnc.radio.recording_source(${path}, '${datatype}'.replace('auto', ''), ${repeat})

documentation: |
  Plays a recording in SigMF, stereo WAV or raw I/Q format.

  Outputs:
      out: The complex samples. Integer samples are scaled so that full scale is 1.

  Parameters:
      File: Either file of a SigMF recording, a WAV file, or a file of raw samples.
      Type: The sample format of a raw file whose extension does not name it.
      Repeat: If Yes, the recording starts again when it ends.

file_format: 1
