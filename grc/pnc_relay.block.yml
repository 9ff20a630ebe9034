id: pnc_relay
label: PNC Relay
category: '[PNC]/Relay'
flags: [python]

parameters:
  - id: link
    label: Link
    dtype: raw
    default: link
    hide: part

inputs:
  - label: rx
    domain: stream
    dtype: complex

outputs:
  - label: tx
    domain: stream
    dtype: complex
  - id: view
    domain: message
    optional: true
  - id: status
    domain: message
    optional: true
  - id: llr_a
    domain: message
    optional: true
  - id: llr_b
    domain: message
    optional: true

asserts:
  - ${ hasattr(link, 'round_samples') }

templates:
  imports: import gr_pnc.blocks
  make: gr_pnc.blocks.relay(${link})
  callbacks:
    - set_link(${link})

documentation: |
  The whole relay. It follows a change of the link's scheme. No stream joins rx to tx inside, so
  the flowgraph may close the ring through a channel or a radio.
  Inputs:
      rx: all that the station hears, without gaps.
  Outputs:
      tx: all that it sends, on the same count, with zeros between bursts.
      view: fade states, maps and received points, for PNC Fade Plane and PNC Cluster View.
      status: a dictionary of figures for PNC Status Reader, at most 20 times a second.
      llr_a: a PDU of floats for each uplink: the joint demapper's LLR of each of A's coded bits.
      llr_b: the same for B. An LLR above 0 means a 0.
  Tags:
      burst_len, on the first sample of each burst: its length in samples.
  Parameters:
      Link: the ID of a PNC Link block.

file_format: 1
