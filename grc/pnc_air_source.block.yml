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
  Receives a station's samples from the channel simulator that the command pnc air runs. The
  flowgraph also needs a PNC Air Sink with the same role and address, and this block ends when that
  one does.

  Outputs:
      rx: The received samples. Connect them to the station's rx input.

  Parameters:
      Link: The ID of the PNC Link block, which holds the settings that all three stations share.
      Role: The station that this flowgraph plays: the relay, node A or node B.
      Address: Where pnc air listens, as PORT, HOST:PORT or ipc://PATH.
      Patience (s): How long to wait for pnc air to answer before giving up.

file_format: 1
