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

documentation: >
  The complete relay. It finds the two nodes' overlapping bursts, estimates both uplinks, applies
  the link's scheme, and broadcasts the result. No stream joins rx to tx inside the block, so the
  flowgraph may close the loop through a channel or a radio.


  Inputs:

  - rx: The complex baseband samples that the station receives, without gaps.


  Outputs:

  - tx: The samples that the station transmits. Input and output share one sample clock: output
  sample n leaves when input sample n arrives. Between bursts the output is zero.

  - view: The fade states, the chosen Latin squares and the received points, for PNC Fade Plane and
  PNC Cluster View.

  - status: A dictionary of the station's state and counters, at most 20 times a second. Connect it
  to PNC Status Reader or PNC Status View.

  - llr_a: One PDU of floats for each uplink frame, with the joint demapper's log-likelihood ratio
  (LLR) of each of A's coded bits. A positive LLR means that the bit is more likely 0.

  - llr_b: The same for B's coded bits.


  Tags:

  - burst_len: This tag is on the first sample of each burst, and gives the burst's length in
  samples.


  Parameters:

  - Link: The ID of the PNC Link block, which holds the settings that all three stations share.
  While the flowgraph runs, the relay follows a change of the scheme, as that block describes.

file_format: 1
