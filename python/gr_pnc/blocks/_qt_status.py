"""A table of stations' figures, each with a strip chart of its recent values."""

import math
import time
from collections import deque
from collections.abc import Mapping
from typing import Any

import pmt
from PyQt5.QtCore import QPointF, QRectF, QSize, Qt, QTimer
from PyQt5.QtGui import QColor, QPainter, QPaintEvent, QPen
from PyQt5.QtWidgets import QSizePolicy, QWidget

from .._errors import InputError
from ._qt import (
    CENTRE,
    INK,
    LEFT,
    PAPER,
    REFRESH_MS,
    RIGHT,
    STATION_COLOURS,
    WidgetSink,
    need_application,
    write,
)
from .tags import entry

_SECONDS = 20  # that a chart shows at most, on the wall clock
_LINE, _CHART, _MARGIN, _SCALE, _COLUMN = 24, 60, 10, 44, 104  # pixels; a chart's at the least
_HEADINGS = {"a": "at A", "b": "at B", "relay": "at the relay"}
_ROUND_NUMBERS = (1, 1.5, 2, 3, 4, 5, 6, 8, 10)

Trace = deque[tuple[float, float]]  # time and value


class _Table(QWidget):
    """values: for each station's role, the newest value of each label."""

    def __init__(self, figures: Mapping[str, str], title: str) -> None:
        need_application()
        super().__init__()
        self._figures, self._title = dict(figures), title
        self.values: dict[str, dict[str, Any]] = {}
        self._traces: dict[str, dict[str, Trace]] = {label: {} for label in figures}
        self._began = math.inf
        self.setMinimumSize(380, _LINE * (len(figures) + 2))
        self.setSizePolicy(QSizePolicy.Expanding, QSizePolicy.Expanding)
        self._timer = QTimer(self)
        self._timer.timeout.connect(self.update)
        self._timer.start(4 * REFRESH_MS)

    def sizeHint(self) -> QSize:
        return QSize(460, 2 * _LINE + (_LINE + _CHART) * len(self._figures))

    def post(self, status: Any) -> None:
        """Called by the block's thread."""
        role, now = str(entry(status, "role")), time.monotonic()
        role = role if role in _HEADINGS else ""
        values = {label: pmt.to_python(entry(status, key)) for label, key in self._figures.items()}
        self.values[role], self._began = values, min(self._began, now)
        for label, value in values.items():
            if isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e30:
                trace = self._traces[label].setdefault(role, deque())
                trace.append((now, value))
                while trace[0][0] < now - _SECONDS:
                    trace.popleft()

    def scale(self, label: str) -> tuple[float, float]:
        """The ends of a chart's axis, for all stations: round numbers, on either side of 0."""
        traces = self._traces[label].copy().values()
        values = [0, *(value for trace in traces for _, value in trace.copy())]
        low, high = -_round_up(-min(values)), _round_up(max(values))
        return low, high if high or low else 1

    def _time_axis(self) -> tuple[float, range]:
        """How many seconds the charts show, which they fill from the start; the ages to mark."""
        seconds = min(max(time.monotonic() - self._began, 1), _SECONDS)
        step = 1 if seconds < 6 else 5
        return seconds, range(step, int(seconds) + 1, step)

    def paintEvent(self, event: QPaintEvent) -> None:
        stations = sorted(self.values.copy().items())
        charted = [label for label, traces in self._traces.items() if traces]
        height = (self.height() - _LINE * (len(self._figures) + 2)) / max(len(charted), 1)
        line = QRectF(_MARGIN, 0, self.width() - 2 * _MARGIN, _LINE)
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), Qt.GlobalColor.white)
            write(painter, line, LEFT, self._title, bold=True)
            self._draw_columns(painter, line, {r: _HEADINGS.get(r, "") for r, _ in stations})
            for label in self._figures:
                line.translate(0, _LINE)
                write(painter, line, LEFT, label)
                self._draw_columns(painter, line, {r: rounded(of[label]) for r, of in stations})
                if label in charted and height > _LINE:
                    room = QRectF(line.left(), line.bottom(), line.width(), height)
                    self._draw_chart(painter, room.adjusted(_SCALE, 0, 0, 0), label)
                    line.translate(0, height)
            if charted and height > _LINE:
                self._draw_time_axis(painter, line.translated(0, _LINE).adjusted(_SCALE, 0, 0, 0))

    def _draw_columns(self, painter: QPainter, line: QRectF, texts: dict[str, str]) -> None:
        for place, (role, text) in enumerate(reversed(texts.items())):
            room = line.adjusted(0, 0, -place * _COLUMN, 0)
            write(painter, room, RIGHT, text, bold=True, colour=STATION_COLOURS.get(role, INK))

    def _draw_chart(self, painter: QPainter, room: QRectF, label: str) -> None:
        (low, high), now = self.scale(label), time.monotonic()
        seconds, ages = self._time_axis()
        painter.fillRect(room, PAPER)
        painter.setPen(QColor(Qt.GlobalColor.white))
        for age in ages:
            x = room.right() - room.width() * age / seconds
            painter.drawLine(QPointF(x, room.top()), QPointF(x, room.bottom()))
        for value, top in (high, room.top()), (low, room.bottom() - 14):
            write(painter, QRectF(0, top, room.left() - 4, 14), RIGHT, f"{value:,g}", pixels=11)
        room = room.adjusted(0, 3, 0, -3)
        across, up = room.width() / seconds, room.height() / (high - low)
        painter.setRenderHint(QPainter.Antialiasing)
        for role, trace in sorted(self._traces[label].copy().items()):
            points = [
                QPointF(room.right() - (now - then) * across, room.bottom() - (value - low) * up)
                for then, value in trace.copy()
                if then > now - seconds
            ]
            painter.setPen(QPen(STATION_COLOURS.get(role, INK), 1))  # a wider pen is far slower
            if points:
                painter.drawPolyline(*points)
        painter.setRenderHint(QPainter.Antialiasing, False)

    def _draw_time_axis(self, painter: QPainter, line: QRectF) -> None:
        write(painter, line, RIGHT, "now", pixels=11)
        seconds, ages = self._time_axis()
        for age in ages:
            shift = line.width() * (0.5 - age / seconds)
            write(painter, line.translated(shift, 0), CENTRE, f"-{age} s", pixels=11)


def _round_up(value: float) -> float:
    if value < 1e-30:
        return 0
    decade = 10.0 ** math.floor(math.log10(value))
    return next((n * decade for n in _ROUND_NUMBERS if n * decade >= value), 10 * decade)


def rounded(value: object) -> str:
    """A number to three digits, but with no more than two decimals and every whole digit."""
    if isinstance(value, float):
        return f"{value:,.{(abs(value) < 100) + (abs(value) < 10)}f}"
    return "none" if value is None else str(value)


class status_view(WidgetSink):
    """A Qt table of entries of `status` messages, with a chart of each number's last 20 seconds.

    `figures` maps each row's label to its key, such as {"Modulation": "rx_modulation"}. A key like
    `a.snr_db` names an entry inside another. Each station that is connected gets a column, and a
    trace in each chart.
    """

    def __init__(self, figures: Mapping[str, str], title: str = "Status") -> None:
        rows = figures.items() if isinstance(figures, Mapping) else ()
        if not rows or not all(isinstance(word, str) for row in rows for word in row):
            raise InputError(
                f"figures must map labels to keys, as {{'SNR': 'snr_db'}} does, not {figures!r}"
            )
        super().__init__("status_view", "status", _Table(figures, title))
