id: pnc_air_sink
label: PNC Air Sink
category: '[PNC]/Radio'
flags: [python, throttle]

parameters:
  - id: link
    label: Link
    dtype: raw
    default: link
    hide: part
  - id: role
    label: Role
    dtype: string
    default: relay
    options: [relay, a, b]
    option_labels: [Relay, A, B]
  - id: address
    label: Address
    dtype: string
    default: tcp://127.0.0.1:5770

inputs:
  - label: tx
    domain: stream
    dtype: complex

asserts:
  - ${ hasattr(link, 'round_samples') }
  - ${ role in ('a', 'b', 'relay') }

templates:
  imports: import gr_pnc.radio
  make: gr_pnc.radio.air_sink(${link}, ${role}, ${address})

documentation: |
  Sends a station's output to the air that pnc air serves. It needs a PNC Air Source with the same
  role and address.
  Inputs:
      tx: all that the station sends.
  Parameters:
      Link: the ID of a PNC Link block.
      Role: the station that this flowgraph is.
      Address: PORT, HOST:PORT or ipc://PATH.

file_format: 1
