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

documentation: >
  Draws the complex plane of the fade state z = h_b / h_a, the ratio of the two uplinks' gains. The
  black dots are the singular fade states, at which different pairs of symbols reach the relay as
  the same point. Each lies in the region where the relay uses its Latin square. In the grey area
  any square serves.


  The red dot is the fade state of the first subcarrier, and its square is drawn alongside. The
  other subcarriers are blue. If the nodes steer, grey dots show where they would lie otherwise.
  The mouse wheel zooms, and a double click restores the view. On an
  adaptive link, whose constellations keep changing, it shows only the fade states. The example
  teaching lets the mouse drag the red dot, with the method on_drag.


  Inputs:

  - view: Connect the view output of PNC Relay or PNC Relay Mapper. It is silent while the link is
  idle or its nodes take turns, and the plane then says so.


  Parameters:

  - Link: The ID of the PNC Link block, which holds the settings that all three stations share.

  - Title: The text above the widget.

  - Span: Both axes run from minus this value to plus this value. The view widens if the red dot
  stays outside it.

  - GUI Hint: The widget's place in the window, as row, column, row span and column span.

file_format: 1
