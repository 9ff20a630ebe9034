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
  Sends a station's samples to the channel simulator that the command pnc air runs, so that each
  station can be a program of its own. The flowgraph also needs a PNC Air Source with the same role
  and address.

  Inputs:
      tx: Connect the station's tx output, which holds the samples to transmit.

  Parameters:
      Link: The ID of the PNC Link block, which holds the settings that all three stations share.
      Role: The station that this flowgraph plays: the relay, node A or node B.
      Address: Where pnc air listens, as PORT, HOST:PORT or ipc://PATH.

file_format: 1
