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

documentation: >
  Draws the constellation that the relay receives on its first subcarrier, divided by A's gain h_a.
  Each point has the colour of its cluster, which is its entry in the Latin square, or is grey if
  the relay amplifies. A black ring marks a place where different clusters coincide, so that the
  relay can only guess.


  Inputs:

  - view: Connect the view output of PNC Relay or PNC Relay Mapper. On an adaptive link all
  points are grey.


  Parameters:

  - Link: The ID of the PNC Link block, which holds the settings that all three stations share.

  - Title: The text above the widget.

  - GUI Hint: The widget's place in the window, as row, column, row span and column span.

file_format: 1
