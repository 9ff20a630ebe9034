id: pnc_race
label: PNC Race
category: '[PNC]/Instruments'
flags: [python]

parameters:
  - id: left
    label: Left link
    dtype: raw
    default: link
    hide: part
  - id: right
    label: Right link
    dtype: raw
    default: link
    hide: part
  - id: channel
    label: Channel
    dtype: raw
    default: channel
    hide: part
  - id: left_title
    label: Left title
    dtype: string
    default: Router
  - id: right_title
    label: Right title
    dtype: string
    default: Network coding
  - id: gui_hint
    label: GUI Hint
    dtype: gui_hint
    hide: part

inputs:
  - label: clock
    domain: stream
    dtype: byte

asserts:
  - ${ hasattr(left, 'round_samples') and hasattr(right, 'round_samples') }
  - ${ left.sample_rate == right.sample_rate }

templates:
  imports: import gr_pnc.blocks
  make: |-
    gr_pnc.blocks.race(${left}, ${right}, ${channel}, ${left_title}, ${right_title})
    self._${id}_win = self.${id}.qwidget()
    ${gui_hint() % ('self._%s_win' % id)}
  callbacks:
    - set_channel(${channel})

documentation: >
  Sends the same two pictures across two simulated links, and draws them as they arrive, above a
  timeline of who is sending. The block holds all six stations, and keeps both links at the same air
  time. Once both have finished, it compares their air times, pauses, and starts again.


  Inputs:

  - clock: Each item lets one sample of air pass. Connect a Null Source through a Throttle, whose
  rate then sets the pace.


  Parameters:

  - Left link: The ID of the PNC Link block for the left side.

  - Right link: The same for the right side.

  - Channel: The ID of the PNC Channel block. Each link gets its own copy, with the same seed. Its
  underlined settings can change during a race.

  - Left title: The text above the left side.

  - Right title: The text above the right side.

  - GUI Hint: The widget's place in the window, as row, column, row span and column span.

file_format: 1
