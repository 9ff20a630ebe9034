id: pnc_status_view
label: PNC Status View
category: '[PNC]/Instruments'
flags: [python]

parameters:
  - id: figures
    label: Figures
    dtype: raw
    default: "{'State': 'state', 'SNR (dB)': 'snr_db', 'Goodput (bits a sample)': 'recent_goodput'}"
    hide: part
  - id: title
    label: Title
    dtype: string
    default: Status
  - id: gui_hint
    label: GUI Hint
    dtype: gui_hint
    hide: part

inputs:
  - id: status
    domain: message

asserts:
  - ${ isinstance(figures, dict) and len(figures) > 0 }

templates:
  imports: import gr_pnc.blocks
  make: |-
    gr_pnc.blocks.status_view(${figures}, ${title})
    self._${id}_win = self.${id}.qwidget()
    ${gui_hint() % ('self._%s_win' % id)}

documentation: >
  Shows entries of a station's status as a table, with a chart of each number's last 20 seconds.
  It also shows text, such as the modulation that an adaptive link has chosen.


  Inputs:

  - status: Connect the status output of a node, of PNC Relay or of PNC Relay Mapper. Each station
  that is connected gets a column, and a trace in each chart.


  Parameters:

  - Figures: A Python dictionary from each row's label to its key in the status. A node's keys
  include state, stalled, scheme, snr_db, recent_goodput, retransmissions, rx_modulation,
  rx_code_rate and rx_bits_per_symbol, and the last three also with tx_. The relay's include state,
  scheme, a.snr_db and b.snr_db.

  - Title: The text above the widget.

  - GUI Hint: The widget's place in the window, as row, column, row span and column span.

file_format: 1
