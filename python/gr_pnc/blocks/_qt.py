"""What the Qt views share: a block that keeps the newest message, and a plane to draw on."""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np
import pmt
from PyQt5.QtCore import QPointF, QRectF, QSize, Qt, QTimer
from PyQt5.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QPen, QWheelEvent
from PyQt5.QtWidgets import QApplication, QSizePolicy, QWidget

from .._errors import InputError
from ..maps import AMPLIFY, MapTable
from ..phy import CheckedScheme, LinkConfig
from .runtime import Block

REFRESH_MS = 50
# Painting holds the GIL, which the link's blocks need. So a slow computer paints less often.
_PAINTING_SHARE, _SLOWEST_REFRESH_MS = 0.1, 500
_STALE_SECONDS = 2.0
_NO_VIEW = "No new view: the link is idle,\nor its nodes take turns."
INK, PAPER = QColor("#202020"), QColor("#f0f0f0")
STATION_COLOURS = {"a": QColor("#0048c0"), "b": QColor("#d05000"), "relay": QColor("#208040")}
LEFT = Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter
RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
CENTRE = Qt.AlignmentFlag.AlignCenter
_TITLE_HEIGHT, _MARGIN, _LEGEND_LINE = 26, 30, 16

Legend = tuple[tuple[tuple[str, QColor, str], ...], ...]  # lines of (mark, colour, meaning)


def need_application() -> None:
    """Without one, Qt aborts the whole process at the first widget."""
    if QApplication.instance() is None:
        raise InputError("a Qt view needs a QApplication: set Generate Options to QT GUI")


def write(
    painter: QPainter,
    room: QRectF,
    place: Any,
    text: str,
    *,
    bold: bool = False,
    pixels: int = 13,
    colour: QColor = INK,
) -> None:
    """`place` is `LEFT`, `RIGHT` or `CENTRE` of `room`."""
    font = painter.font()
    font.setBold(bold)
    font.setPixelSize(pixels)
    painter.setFont(font)
    painter.setPen(colour)
    painter.drawText(room, place, text)


@dataclass(frozen=True)
class View:
    """A relay's `view` message: fade states and maps by subcarrier, and the first one's points.

    unsteered: the fade states without the nodes' weights; empty if they used none.
    """

    fade_states: np.ndarray
    maps: np.ndarray
    points: np.ndarray
    unsteered: np.ndarray

    @staticmethod
    def read(message: Any, table: MapTable | None) -> "View | None":
        """None for anything that is not a view of these squares, or of a scheme without any."""
        try:
            fields = pmt.to_python(message)
            view = View(
                np.array(fields["fade_states"], np.complex64, ndmin=1),
                np.array(fields["maps"], np.int64, ndmin=1),
                np.array(fields["points"], np.complex64, ndmin=1),
                np.array(fields.get("unsteered", ()), np.complex64).ravel(),
            )
        except (LookupError, TypeError, ValueError):
            return None
        if table is None:
            view.maps[:] = AMPLIFY
        count = 0 if table is None else len(table.symbols)
        known = (view.maps == AMPLIFY) | ((view.maps >= 0) & (view.maps < count))
        whole = view.maps.shape == view.fade_states.shape == (max(view.maps.size, 1),)
        return view if whole and known.all() and view.points.ndim == 1 else None


def cluster_colour(cluster: int, clusters: int) -> QColor:
    """Hues in even steps, with neighbours in hue told apart by their shade."""
    saturation, value = ((0.95, 0.95), (0.9, 0.6), (0.5, 0.95))[cluster % 3]
    return QColor.fromHsvF(cluster / clusters, saturation, value)


class Plane(QWidget):
    """A titled square of the complex plane. The wheel zooms, and a double click zooms out."""

    side_share = 0.0  # of the width, kept free at the right
    legend: Legend = ()

    def __init__(self, link: LinkConfig, title: str, span: float) -> None:
        need_application()
        super().__init__()
        self.book, self.title = link.book, title
        squares = None if link.adaptive else CheckedScheme(link.relay_scheme, link.book).table("a")
        self.has_squares, self.table = squares is not None, squares or link.book.table
        self.home = self.span = span
        self.centre = 0j
        self.message: Any = None  # set by the block's thread
        self.view: View | None = None
        self.setMinimumSize(round(260 / (1 - self.side_share)), 320)
        self.setSizePolicy(QSizePolicy.Expanding, QSizePolicy.Expanding)
        self.setToolTip("The wheel zooms; a double click zooms out.")
        self._shown: Any = None
        self.stale, self._taken = False, time.monotonic()
        self._timer = QTimer(self)
        self._timer.timeout.connect(self.refresh)
        self._timer.start(REFRESH_MS)

    def sizeHint(self) -> QSize:
        return QSize(round(400 / (1 - self.side_share)), 430)

    def post(self, message: Any) -> None:
        """Only the newest message is drawn, so the view never lags."""
        self.message = message

    def refresh(self) -> None:
        message = self.message
        if message is not self._shown:
            self._shown = message
            view = View.read(message, self.table if self.has_squares else None)
            if view is not None:
                self.stale, self._taken = False, time.monotonic()
                self.take(view)
                self.update()
        elif self.view and not self.stale and time.monotonic() > self._taken + _STALE_SECONDS:
            self.stale = True
            self.update()

    def take(self, view: View) -> None:
        self.view = view

    def draw(self, painter: QPainter) -> None:
        """Fill `area()`."""

    def draw_side(self, painter: QPainter, room: QRectF) -> None:
        """Fill the room that `side_share` keeps free."""

    def area(self) -> QRectF:
        width = self.width() * (1 - self.side_share) - _MARGIN - 8
        below = _MARGIN - 8 + _LEGEND_LINE * len(self.legend)
        size = int(min(width, self.height() - _TITLE_HEIGHT - below))
        return QRectF(_MARGIN + (width - size) // 2, _TITLE_HEIGHT, size, size)

    def pixels(self, values: np.ndarray) -> list[QPointF]:
        """Where those of `values` lie that are in sight."""
        area = self.area()
        offsets = values[np.isfinite(values)] - self.centre
        offsets = offsets[np.maximum(np.abs(offsets.real), np.abs(offsets.imag)) <= self.span]
        offsets = offsets * (area.width() / (2 * self.span))
        x, y = area.center().x(), area.center().y()
        return [QPointF(x + offset.real, y - offset.imag) for offset in offsets.tolist()]

    def value_at(self, place: QPointF) -> complex:
        """The inverse of `pixels`."""
        area = self.area()
        offset = place - area.center()
        return self.centre + complex(offset.x(), -offset.y()) * 2 * self.span / area.width()

    def dots(self, painter: QPainter, values: np.ndarray, colour: QColor, size: float) -> None:
        painter.setPen(QPen(colour, size, Qt.PenStyle.SolidLine, Qt.PenCapStyle.RoundCap))
        if places := self.pixels(values):
            painter.drawPoints(*places)

    def paintEvent(self, event: QPaintEvent) -> None:
        start = time.perf_counter()
        self._paint()
        interval_ms = 1000 * (time.perf_counter() - start) / _PAINTING_SHARE
        self._timer.setInterval(round(min(max(interval_ms, REFRESH_MS), _SLOWEST_REFRESH_MS)))

    def _paint(self) -> None:
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.Antialiasing)
            painter.fillRect(self.rect(), Qt.GlobalColor.white)
            area = self.area()
            painter.save()
            painter.setClipRect(area)
            self.draw(painter)
            if self.stale:
                painter.fillRect(area, QColor(255, 255, 255, 200))
                write(painter, area, CENTRE, _NO_VIEW, bold=True)
            painter.restore()
            painter.setPen(INK)
            self._draw_axes(painter, area)
            self._draw_legend(painter, area)
            if self.side_share:
                left = area.right() + 12
                room = QRectF(left, area.top(), self.width() - left - 8, area.height())
                self.draw_side(painter, room)
            write(painter, QRectF(0, 0, self.width(), _TITLE_HEIGHT), CENTRE, self.title, bold=True)

    def _draw_legend(self, painter: QPainter, area: QRectF) -> None:
        metrics = painter.fontMetrics()
        for row, line in enumerate(self.legend):
            width = sum(metrics.horizontalAdvance(f"{mark} {text}   ") for mark, _, text in line)
            x = max(min(area.left(), self.width() - width), 2)
            for mark, colour, meaning in line:
                for text, pen in (f"{mark} ", colour), (f"{meaning}   ", INK):
                    painter.setPen(pen)
                    painter.drawText(QPointF(x, area.bottom() + 31 + row * _LEGEND_LINE), text)
                    x += metrics.horizontalAdvance(text)

    def _draw_axes(self, painter: QPainter, area: QRectF) -> None:
        painter.drawRect(area)
        font = painter.font()
        font.setPixelSize(11)
        painter.setFont(font)
        steps = np.outer(10.0 ** np.arange(-3, 6), (1, 2, 5)).ravel()
        step = float(steps.take(np.searchsorted(steps, self.span / 3), mode="clip"))
        marks = np.arange(-4, 5)
        for x in (round(self.centre.real / step) + marks) * step:
            for place in self.pixels(np.array([complex(x, self.centre.imag)])):
                painter.drawLine(
                    QPointF(place.x(), area.bottom() - 4), QPointF(place.x(), area.bottom())
                )
                label = QRectF(place.x() - 25, area.bottom() + 2, 50, 14)
                painter.drawText(label, Qt.AlignmentFlag.AlignCenter, f"{x:.4g}")
        for y in (round(self.centre.imag / step) + marks) * step:
            for place in self.pixels(np.array([complex(self.centre.real, y)])):
                painter.drawLine(
                    QPointF(area.left(), place.y()), QPointF(area.left() + 4, place.y())
                )
                label = QRectF(area.left() - 53, place.y() - 7, 50, 14)
                painter.drawText(label, RIGHT, f"{y:.4g}j" if y else "0")

    def wheelEvent(self, event: QWheelEvent) -> None:
        span = float(np.clip(self.span * 0.8 ** (event.angleDelta().y() / 120), 0.05, 100))
        self.centre += (self.value_at(event.position()) - self.centre) * (1 - span / self.span)
        self.span = span
        self.update()

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        self.centre, self.span = 0j, self.home
        self.update()


class WidgetSink(Block):
    """Hands each message at `port` to its widget's `post`, in the block's thread."""

    def __init__(self, name: str, port: str, widget: Any) -> None:
        super().__init__(name, None, None)
        self._widget = widget
        self.on_message(port, widget.post)

    def qwidget(self) -> QWidget:
        """The widget to add to a layout."""
        return self._widget
