"""The relay's received points, coloured by cluster."""

import numpy as np
from PyQt5.QtCore import Qt
from PyQt5.QtGui import QColor, QPainter

from ..maps import AMPLIFY, Codebook
from ..phy import LinkConfig
from ._qt import Plane, View, WidgetSink, cluster_colour

_NO_CLUSTER = QColor("#606060")
_AMBIGUOUS = QColor("#000000")
_TOUCHING = 0.15  # of the least distance between two points of the weaker node


def clashes(book: Codebook, z: complex, square: np.ndarray) -> np.ndarray:
    """The noiseless points x_a + z x_b at which cells of different clusters all but coincide."""
    points = (book.points_a[:, None] + z * book.points_b).ravel()
    if points.size > 1024:  # too many to compare, and to see
        return points[:0]
    least = min(np.abs(part[1:] - part[0]).min() for part in (book.points_a, book.points_b))
    near = np.abs(points[:, None] - points) < _TOUCHING * least * min(abs(z), 1)
    return points[(near & (square.reshape(-1, 1) != square.ravel())).any(axis=1)]


class _Clusters(Plane):
    legend = (
        (
            ("●", cluster_colour(0, 1), "colour: the cluster"),
            ("●", _NO_CLUSTER, "amplified"),
        ),
        (("○", _AMBIGUOUS, "different clusters coincide: the relay must guess"),),
    )

    def take(self, view: View) -> None:
        super().take(view)
        z = complex(np.nan_to_num(view.fade_states[0]))
        reach = (
            np.abs(self.book.points_a).max() + min(abs(z), 30) * np.abs(self.book.points_b).max()
        )
        # The scale follows the fade state, but not its jitter, and not once the user has zoomed.
        if not 0.85 * self.home < 1.05 * reach < self.home:
            zoomed = self.span != self.home or self.centre
            self.home = float(1.12 * reach)
            self.span = self.span if zoomed else self.home

    def draw(self, painter: QPainter) -> None:
        if self.view is None:
            painter.drawText(self.area(), Qt.AlignmentFlag.AlignCenter, "Waiting for the relay")
            return
        points, index = self.view.points, int(self.view.maps[0])
        z = complex(self.view.fade_states[0])
        if index == AMPLIFY or not np.isfinite(z):
            self.dots(painter, points, _NO_CLUSTER, 3.5)
            return
        square = self.table.symbols[index]
        clusters, count = square[self.book.detect(points, 1, z)], int(square.max()) + 1
        for cluster in range(count):
            self.dots(painter, points[clusters == cluster], cluster_colour(cluster, count), 3.5)
        painter.setPen(_AMBIGUOUS)
        for place in self.pixels(clashes(self.book, z, square)):
            painter.drawEllipse(place, 9, 9)


class cluster_view(WidgetSink):
    """A Qt view of what the relay receives on its first subcarrier, divided by h_a.

    The message input `view` takes the relay's `view`. Each point has the colour of the cluster
    that the relay decides on, as in `fade_plane`'s square, or is grey if the relay amplifies. A
    ring marks a place where different clusters coincide, so that the relay can only guess.
    """

    def __init__(self, link: LinkConfig, title: str = "Received at the relay") -> None:
        super().__init__("cluster_view", "view", _Clusters(link, title, 3.0))
