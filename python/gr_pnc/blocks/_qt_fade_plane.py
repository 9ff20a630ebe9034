"""The fade plane: the regions, each subcarrier's fade state, and the square in use."""

from collections import deque
from collections.abc import Callable

import numpy as np
from PyQt5.QtCore import QPointF, QRectF, Qt
from PyQt5.QtGui import QColor, QFont, QImage, QMouseEvent, QPainter, QPen

from .._text import complex_text, number
from ..maps import AMPLIFY, Codebook, MapTable
from ..phy import LinkConfig
from ._qt import INK, PAPER, Legend, Plane, View, WidgetSink, cluster_colour

_PASTELS = np.array(
    [QColor.fromHsvF(hue / 23, 0.13 + 0.09 * (hue % 2), 1).rgb() for hue in range(23)], np.uint32
)
_INDEPENDENT, _BORDER, _IN_USE = 0xFFE8E8E8, 0xFFB0B0B0, 0xFFFFD84D
_NOW, _OTHERS, _BEFORE = QColor("#d00000"), QColor("#0048c0"), QColor(0, 72, 192, 60)
_UNSTEERED = QColor("#909090")
_GRIP, _SNAP = 16, 5  # pixels: around the red dot, and around a singular fade state
_UNUSED_OPACITY = 0.3


def describe_map(book: Codebook, table: MapTable, index: int) -> str:
    clusters = f"{table.sizes[table.constellation[index]]} clusters"
    if table is not book.table:
        return f"Square {index}, {clusters}"
    if index < len(book.fade_states):
        return f"Square of {complex_text(book.fade_states[index])}, {clusters}"
    names = {table.independent: "Fixed", table.standard: "Standard", table.xor: "XOR"}
    return f"{names.get(index, 'Fixed')} square, {clusters}"


class _FadeStates(Plane):
    """Without regions or a square, for a link whose constellations change with each frame."""

    legend: Legend = (
        (("●", _NOW, "fade state z"), ("●", _OTHERS, "other subcarriers, and just before")),
    )

    def __init__(self, link: LinkConfig, title: str, span: float) -> None:
        super().__init__(link, title, span)
        self._least_span = span
        if link.steers:
            self.legend = (*self.legend, (("●", _UNSTEERED, "without the nodes' weights"),))
        self._trail: deque[np.ndarray] = deque(maxlen=6)
        self.dragged: Callable[[complex], object] | None = None
        self._dragging = False

    def take(self, view: View) -> None:
        super().take(view)
        self._trail.append(view.fade_states)
        self._keep_in_view(np.nan_to_num([states[0] for states in self._trail][-3:]))

    def _keep_in_view(self, recent: np.ndarray) -> None:
        """Zoom out for a fade state that stays outside, unless the user has chosen the view."""
        reach = np.maximum(np.abs(recent.real), np.abs(recent.imag))
        if self.span == self.home and not self.centre and not self._dragging:
            if reach.max() < 0.85 * self._least_span:
                self.home = self._least_span
            elif reach.min() > 0.95 * self.home:
                self.home = min(1.3 * float(reach.min()), 100)
            self.span = self.home

    def draw(self, painter: QPainter) -> None:
        self.draw_ground(painter)
        if self.view is not None:
            self.dots(painter, self.view.unsteered, _UNSTEERED, 6)
            self.dots(painter, np.concatenate(self._trail), _BEFORE, 5)
            for states, colour, width in (
                (self.view.fade_states[1:], _OTHERS, 6),
                (self.view.fade_states[:1], _NOW, 9),
            ):
                self.dots(painter, states, QColor(Qt.GlobalColor.white), width + 2.5)
                self.dots(painter, states, colour, width)

    def draw_ground(self, painter: QPainter) -> None:
        """The unit circle, and a cross at 1."""
        area = self.area()
        unit = area.width() / (2 * self.span)
        x = area.center().x() - self.centre.real * unit
        y = area.center().y() + self.centre.imag * unit
        painter.fillRect(area, PAPER)
        painter.setPen(QPen(QColor(_BORDER), 1))
        painter.drawEllipse(QPointF(x, y), unit, unit)
        painter.setPen(INK)
        for dx, dy in (14, 0), (0, 14):
            painter.drawLine(QPointF(x + unit - dx, y - dy), QPointF(x + unit + dx, y + dy))

    def _grips(self, place: QPointF) -> bool:
        dots = self.pixels(self.view.fade_states[:1]) if self.view and self.dragged else []
        return any((dot - place).manhattanLength() < _GRIP for dot in dots)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._dragging = self._grips(event.localPos())

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        self._dragging = False

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        place = event.localPos()
        holds = self._dragging or self._grips(place)
        self.setCursor(Qt.CursorShape.OpenHandCursor if holds else Qt.CursorShape.ArrowCursor)
        if self._dragging and self.dragged and self.area().contains(place):
            z, singular = self.value_at(place), self.book.fade_states
            nearest = complex(singular[np.abs(singular - z).argmin()])
            snaps = abs(nearest - z) < _SNAP * 2 * self.span / self.area().width()
            self.dragged(nearest if snaps else z)


class _FadePlane(_FadeStates):
    side_share = 0.42
    legend = (
        *_FadeStates.legend,
        (
            ("•", INK, "singular fade state"),
            ("■", QColor(_IN_USE), "region in use"),
            ("■", QColor(_INDEPENDENT), "any square serves"),
        ),
    )
    _drawn_for: tuple[complex, float, int] | None = None
    _square_for: tuple[bytes, float, float] | None = None

    def draw_ground(self, painter: QPainter) -> None:
        size = int(self.area().width())
        if self._drawn_for != (self.centre, self.span, size):
            self._drawn_for = (self.centre, self.span, size)
            self._find_regions(size)
        colours = self._colours
        if self.view is not None and self.view.maps[0] != AMPLIFY and self.table is self.book.table:
            colours = np.where(self._regions == self.view.maps[0], np.uint32(_IN_USE), colours)
        pixels = colours.tobytes()  # Qt does not copy them, so they must outlive the image
        painter.drawImage(self.area(), QImage(pixels, size, size, QImage.Format_RGB32))
        self.dots(painter, self.book.fade_states, INK, 9 / len(self.book.points_a) ** 0.5)

    def _find_regions(self, size: int) -> None:
        axis = ((np.arange(size) + 0.5) * 2 / size - 1) * self.span
        z = self.centre + axis - 1j * axis[:, None]
        regions = np.where(self.book.independent(z), -1, self.book.select(z))
        border = (regions != np.roll(regions, 1, 0)) | (regions != np.roll(regions, 1, 1))
        colours = np.where(regions < 0, _INDEPENDENT, _PASTELS[regions * 7 % _PASTELS.size])
        self._colours = np.where(border, _BORDER, colours).astype(np.uint32)
        self._regions = np.where(border, -1, regions)

    def draw_side(self, painter: QPainter, room: QRectF) -> None:
        font = self.font()
        font.setPixelSize(12)
        painter.setFont(font)
        if self.view is None:
            painter.drawText(room, Qt.AlignmentFlag.AlignCenter, "Waiting for the relay")
            return
        z, index, table = complex(self.view.fade_states[0]), int(self.view.maps[0]), self.table
        if unused := index == AMPLIFY:
            what, table = "No square. Latin would use:", self.book.table
            index = int(self.book.region_map(np.nan_to_num([z]))[0])
        else:
            what = describe_map(self.book, table, index)
        shown = complex(round(z.real, 2) + 0, round(z.imag, 2) + 0)  # no minus before a zero
        painter.drawText(room, Qt.AlignmentFlag.AlignTop, f"z = {shown:.2f} (red)\n{what}")
        square = table.symbols[index]
        cell = min(room.width() / square.shape[1], (room.height() - 56) / square.shape[0])
        top = room.top() + 36
        legend = QRectF(room.left(), top + cell * square.shape[0] + 3, room.width(), 16)
        painter.drawText(legend, Qt.AlignmentFlag.AlignTop, "Rows: A. Columns: B.")
        if self._square_for != (wanted := (square.tobytes(), cell, self.devicePixelRatioF())):
            self._square_for, self._square = wanted, _picture(square, cell, wanted[2], font)
        painter.setOpacity(_UNUSED_OPACITY if unused else 1)
        painter.drawImage(QPointF(round(room.left()), round(top)), self._square)
        painter.setOpacity(1)


def _picture(square: np.ndarray, cell: float, pixel_ratio: float, font: QFont) -> QImage:
    """The square in its clusters' colours. Each entry is `cell` logical pixels wide."""
    height, width = (max(round(count * cell * pixel_ratio), 1) for count in square.shape)
    image, clusters = QImage(width, height, QImage.Format_RGB32), int(square.max()) + 1
    image.setDevicePixelRatio(pixel_ratio)
    image.fill(Qt.GlobalColor.white)
    font.setPixelSize(max(min(int(0.6 * cell), 18), 1))
    with QPainter(image) as painter:
        painter.setFont(font)
        for cluster in range(clusters):
            colour = cluster_colour(cluster, clusters)
            painter.setPen(INK if _is_light(colour) else QColor(Qt.GlobalColor.white))
            for row, column in np.argwhere(square == cluster).tolist():
                box = QRectF(column * cell, row * cell, cell, cell)
                painter.fillRect(box, colour)
                if cell >= 13:
                    painter.drawText(box, Qt.AlignmentFlag.AlignCenter, str(cluster))
    return image


def _is_light(colour: QColor) -> bool:
    return 0.3 * colour.redF() + 0.59 * colour.greenF() + 0.11 * colour.blueF() > 0.5


class fade_plane(WidgetSink):
    """A Qt view of the plane of fade states z = h_b / h_a, from -`span` to `span`.

    The message input `view` takes the relay's `view`. Black dots are the singular fade states,
    each in the region where the paper's rule picks its square; in the grey, any square serves.
    The first subcarrier is red, and its square is drawn alongside. Other subcarriers are blue.
    If the nodes steer, grey dots show where they would lie otherwise. The view widens if the red
    dot stays outside it. On an adaptive link, whose constellations keep changing, it shows only
    the fade states.
    """

    def __init__(self, link: LinkConfig, title: str = "Fade plane", span: float = 2.5) -> None:
        kind = _FadeStates if link.adaptive else _FadePlane
        super().__init__("fade_plane", "view", kind(link, title, number("span", span, 0.05, 100)))

    def on_drag(self, handler: Callable[[complex], object]) -> None:
        """Let the mouse drag the red dot. `handler` gets each new z, and should set the channel.

        Within a few pixels of a singular fade state, it gets exactly that.
        """
        self._widget.dragged = handler
        self._widget.setMouseTracking(True)
