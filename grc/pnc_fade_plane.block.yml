id: pnc_fade_plane
label: PNC Fade Plane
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
    default: Fade plane
    hide: part
  - id: span
    label: Span
    dtype: real
    default: '2.5'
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
  - ${ 0.05 <= span <= 100 }

templates:
  imports: import gr_pnc.blocks
  make: |-
    gr_pnc.blocks.fade_plane(${link}, ${title}, ${span})
    self._${id}_win = self.${id}.qwidget()
    ${gui_hint() % ('self._%s_win' % id)}

documentation: |
  The plane of fade states z = h_b / h_a, divided into the regions of the singular states (black).
  In the grey any square serves. The first carrier is red, with its square alongside; the others
  are blue. The wheel zooms.
  Inputs:
      view: from PNC Relay or PNC Relay Mapper.
  Parameters:
      Link: the ID of a PNC Link block.
      Title: shown above it.
      Span: the plane is shown from -span to span.
      GUI Hint: row, column, rows, columns.

file_format: 1
