"""A table of a station's figures, each with a strip chart of its recent values."""

from collections import deque
from collections.abc import Mapping
from typing import Any

import pmt
from PyQt5.QtCore import QPointF, QRectF, QSize, Qt, QTimer
from PyQt5.QtGui import QColor, QPainter, QPaintEvent, QPen
from PyQt5.QtWidgets import QSizePolicy, QWidget

from .._errors import InputError
from ._qt import INK, REFRESH_MS, WidgetSink, need_application
from .tags import entry

_HISTORY = 200  # messages: 10 seconds or more
_LINE, _CHART, _MARGIN = 24, 60, 10  # pixels, the second at the least
_TRACE, _PAPER = QColor("#0048c0"), QColor("#f0f0f0")
_LEFT = Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter
_RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter


class _Table(QWidget):
    def __init__(self, figures: Mapping[str, str], title: str) -> None:
        need_application()
        super().__init__()
        self._figures, self._title = dict(figures), title
        self.values: dict[str, Any] = dict.fromkeys(figures)
        self._history = {label: deque[float](maxlen=_HISTORY) for label in figures}
        self.setMinimumSize(260, _LINE * (len(figures) + 1))
        self.setSizePolicy(QSizePolicy.Expanding, QSizePolicy.Expanding)
        self._timer = QTimer(self)
        self._timer.timeout.connect(self.update)
        self._timer.start(2 * REFRESH_MS)

    def sizeHint(self) -> QSize:
        return QSize(420, _LINE + (_LINE + _CHART) * len(self._figures))

    def post(self, status: Any) -> None:
        """Called by the block's thread."""
        for label, key in self._figures.items():
            value = self.values[label] = pmt.to_python(entry(status, key))
            if isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e30:
                self._history[label].append(value)

    def paintEvent(self, event: QPaintEvent) -> None:
        charts = {label: list(values.copy()) for label, values in self._history.items() if values}
        spare = self.height() - _LINE * (len(self._figures) + 1) - _MARGIN
        line = QRectF(_MARGIN, 0, self.width() - 2 * _MARGIN, _LINE)
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.Antialiasing)
            painter.fillRect(self.rect(), Qt.GlobalColor.white)
            (bold := self.font()).setBold(True)
            self._write(painter, bold, line, Qt.AlignmentFlag.AlignCenter, self._title)
            for label, value in self.values.items():
                line.translate(0, _LINE)
                self._write(painter, self.font(), line, _LEFT, label)
                self._write(painter, bold, line, _RIGHT, _text(value))
                if label in charts and (height := spare / len(charts)) > _LINE:
                    room = QRectF(line.left(), line.bottom(), line.width(), height)
                    self._draw_chart(painter, room, charts[label])
                    line.translate(0, height)

    def _write(self, painter: QPainter, font: Any, room: QRectF, place: Any, text: str) -> None:
        painter.setFont(font)
        painter.setPen(INK)
        painter.drawText(room, place, text)

    def _draw_chart(self, painter: QPainter, room: QRectF, values: list[float]) -> None:
        """The newest value is at the right. The scale always includes 0."""
        low, high = min(*values, 0), max(*values, 0)
        painter.fillRect(room.adjusted(36, 0, 0, 0), _PAPER)
        (small := self.font()).setPixelSize(11)
        for value, top in (high, room.top()), (low, room.bottom() - 14):
            self._write(painter, small, QRectF(room.left() - 8, top, 40, 14), _RIGHT, _text(value))
        room = room.adjusted(36, 4, 0, -4)
        step, scale = room.width() / (_HISTORY - 1), room.height() / (high - low or 1)
        painter.setPen(QPen(_TRACE, 1.5))
        painter.drawPolyline(
            *(
                QPointF(room.right() - age * step, room.bottom() - (value - low) * scale)
                for age, value in enumerate(reversed(values))
            )
        )


def _text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.2f}" if abs(value) < 10 else f"{value:,.1f}"
    return "none" if value is None else str(value)


class status_view(WidgetSink):
    """A Qt table of entries of a station's `status` messages, with a strip chart of each number.

    `figures` maps each row's label to its key, such as {"Modulation": "rx_modulation"}. A key like
    `a.snr_db` names an entry inside another.
    """

    def __init__(self, figures: Mapping[str, str], title: str = "Status") -> None:
        rows = figures.items() if isinstance(figures, Mapping) else ()
        if not rows or not all(isinstance(word, str) for row in rows for word in row):
            raise InputError(
                f"figures must map labels to keys, as {{'SNR': 'snr_db'}} does, not {figures!r}"
            )
        super().__init__("status_view", "status", _Table(figures, title))
