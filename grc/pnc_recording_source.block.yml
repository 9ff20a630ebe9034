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
  Plays a SigMF, stereo WAV or raw recording.
  Outputs:
      out: samples; an integer type's full scale is 1.
  Parameters:
      File: either file of a SigMF pair, a WAV file, or raw samples.
      Type: for a raw file whose extension does not name it.
      Repeat: start again at the end.

file_format: 1
