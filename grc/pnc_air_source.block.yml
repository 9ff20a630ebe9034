id: pnc_air_source
label: PNC Air Source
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
  - id: patience
    label: Patience (s)
    dtype: real
    default: '60'
    hide: part

outputs:
  - label: rx
    domain: stream
    dtype: complex

asserts:
  - ${ hasattr(link, 'round_samples') }
  - ${ role in ('a', 'b', 'relay') }
  - ${ patience >= 0 }

templates:
  imports: import gr_pnc.radio
  make: gr_pnc.radio.air_source(${link}, ${role}, ${address}, ${patience})

documentation: |
  What a station hears on the air that pnc air serves. It needs a PNC Air Sink with the same role
  and address, and ends with it.
  Outputs:
      rx: all that the station hears, without gaps.
  Parameters:
      Link: the ID of a PNC Link block.
      Role: the station that this flowgraph is.
      Address: PORT, HOST:PORT or ipc://PATH.
      Patience (s): how long to wait for the air.

file_format: 1
