id: pnc_cluster_view
label: PNC Cluster View
category: '[PNC]/Instruments'
flags: [python]

parameters:
  - id: link
    label: Link
    dtype: raw
    default: link
    hide: part
  - id: title
    label: Title
    dtype: string
    default: Received at the relay
    hide: part
  - id: gui_hint
    label: GUI Hint
    dtype: gui_hint
    hide: part

inputs:
  - id: view
    domain: message

asserts:
  - ${ hasattr(link, 'round_samples') }

templates:
  imports: import gr_pnc.blocks
  make: |-
    gr_pnc.blocks.cluster_view(${link}, ${title})
    self._${id}_win = self.${id}.qwidget()
    ${gui_hint() % ('self._%s_win' % id)}

documentation: |
  What the relay receives on its first carrier, divided by h_a and coloured by cluster; grey if it
  amplifies. A ring marks where different clusters coincide, so that the relay can only guess.
  Inputs:
      view: from PNC Relay or PNC Relay Mapper.
  Parameters:
      Link: the ID of a PNC Link block.
      Title: shown above it.
      GUI Hint: row, column, rows, columns.

file_format: 1
