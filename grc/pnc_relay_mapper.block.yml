id: pnc_relay_mapper
label: PNC Relay Mapper
category: '[PNC]/Relay'
flags: [python]

parameters:
  - id: link
    label: Link
    dtype: raw
    default: link
    hide: part

inputs:
  - label: grid
    domain: stream
    dtype: complex

outputs:
  - label: grid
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
  make: gr_pnc.blocks.relay_mapper(${link})
  callbacks:
    - set_link(${link})

documentation: |
  Applies the network coding map. It detects each pair of symbols by joint maximum likelihood, looks
  the pair up in the chosen Latin square, and maps the entry to a point of the broadcast
  constellation. Under another scheme it amplifies or decodes instead. The broadcast begins with a
  preamble, a header (the beacon) and the side information.

  Inputs:
      grid: Connect PNC Map Selector.

  Outputs:
      grid: One grid of link.downlink_cells items for each round. Connect it to PNC Transmitter.
      view: The fade states, the chosen Latin squares and the received points, for PNC Fade Plane
          and PNC Cluster View.
      status: A dictionary of the station's state and counters, at most 20 times a second. Connect
          it to PNC Status Reader or PNC Status View.
      llr_a: One PDU of floats for each uplink frame, with the joint demapper's log-likelihood ratio
          (LLR) of each of A's coded bits. A positive LLR means that the bit is more likely 0.
      llr_b: The same for B's coded bits.

  Tags:
      order: This tag is on the first item of each grid, and tells PNC Transmitter when to send it.

  Parameters:
      Link: The ID of the PNC Link block, which holds the settings that all three stations share. On
          an adaptive link, the block follows a change of the scheme while the flowgraph runs.

file_format: 1
