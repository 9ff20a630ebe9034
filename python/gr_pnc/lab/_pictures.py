"""Pictures of the fade plane and of the relay's constellation."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._errors import InputError
from .._files import PathLike
from .._text import choice, complex_number, complex_text, number
from ..maps import Circle, Codebook, Line, least_distances, region
from ._curves import new_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

PICTURES = ("states", "regions", "region", "clusters", "distance")
_EXACT_EDGES = 1000  # states; a larger codebook's regions are told apart by colour alone
_MOST_LABELS = 256  # points; more leave no room for their clusters' numbers
_ALONG = (np.arange(96) + np.linspace(1e-6, 1 - 1e-6, 96)) / 96


def picture(
    kind: str, book: Codebook | PathLike, *, at: complex = 2 + 1j, span: float | None = None
) -> "Figure":
    """A Matplotlib figure of a codebook, which may be given by its name or its file.

    `span` is half the width of the part of the plane that it shows.

    states: the singular fade states. regions: the plane, divided by the region rule.
    region: that of the fade state `at`, with its bounding circles and lines.
    clusters: the points that the relay receives at `at`, coloured by cluster.
    distance: the minimum cluster distance of `latin`, beside that of `xor`.
    """
    kind, at = choice("picture", kind, PICTURES), complex_number("the fade state", at, 0, 1e6)
    book = Codebook.of(book)
    span = None if span is None else number("span", span, 1e-3, 1e3)
    whole = span or min(np.abs(book.fade_states.view(float)).max() + 1.3, 8.5)
    figure = new_figure()
    if kind == "distance":
        figure.set_size_inches(9.6, 4.5)
        _distance(figure, book, span or 2.5)
        return figure
    figure.set_size_inches(6.4, 6.2)
    axes = figure.subplots()
    title = {
        "states": lambda: _states(axes, book, whole),
        "regions": lambda: _regions(axes, book, whole),
        "region": lambda: _region(axes, book, at, span),
        "clusters": lambda: _clusters(axes, book, at),
    }[kind]()
    axes.set_title(f"{book.name}: {title}".replace("$", r"\$"), fontsize="medium")
    return figure


def _frame(axes: "Axes", span: float, centre: complex = 0, name: str = "z") -> None:
    axes.set(
        xlim=(centre.real - span, centre.real + span),
        ylim=(centre.imag - span, centre.imag + span),
        xlabel=f"Re {name}",
        ylabel=f"Im {name}",
        aspect="equal",
    )


def _plane(span: float, pixels: int, centre: complex = 0) -> tuple[np.ndarray, dict[str, Any]]:
    """Fade states for an image, and the arguments that put it in place."""
    axis = ((np.arange(pixels) + 0.5) * 2 / pixels - 1) * span
    extent = centre.real - span, centre.real + span, centre.imag - span, centre.imag + span
    return axis + 1j * axis[:, None] + centre, {"extent": extent, "origin": "lower"}


def _dots(axes: "Axes", values: np.ndarray, size: float, colour: str = "black") -> None:
    axes.scatter(values.real, values.imag, size, colour, linewidths=0, zorder=3)


def _curve(axes: "Axes", curve: Circle | Line, **style: Any) -> None:
    if isinstance(curve, Circle):
        points = curve.centre + curve.radius * np.exp(2j * np.pi * np.linspace(0, 1, 721))
    else:
        points = curve.point + curve.direction * np.array([-1e3, 1e3])
    axes.plot(points.real, points.imag, **style)


def _states(axes: "Axes", book: Codebook, span: float) -> str:
    _curve(axes, Circle(0, 1), color="0.7", linewidth=0.7)
    _dots(axes, book.fade_states, min(150 / len(book.fade_states) ** 0.5, 25), "#0072B2")
    _frame(axes, span)
    return f"{len(book.fade_states):,} singular fade states, and the unit circle"


def _regions(axes: "Axes", book: Codebook, span: float) -> str:
    from matplotlib.collections import LineCollection
    from matplotlib.colors import hsv_to_rgb

    count, (z, placing) = len(book.fade_states), _plane(span, 1400)
    hues = np.arange(count) * 0.618034 % 1
    colours = hsv_to_rgb(np.c_[hues, np.full(count, 0.3), np.ones(count)])[book.select(z)]
    colours[book.independent(z)] = 0.88
    axes.imshow((255 * colours).astype(np.uint8), **placing)
    if count <= _EXACT_EDGES:
        edges = [e for k in range(count) for e in region(book, k).edges if e.neighbour > k]
        paths = [edge.at(_ALONG) for edge in edges]
        paths = [np.where(book.independent(path), np.nan, path) for path in paths]
        lines = [np.c_[path.real, path.imag] for path in paths]
        axes.add_collection(LineCollection(lines, colors="0.25", linewidths=0.35))
    _dots(axes, book.fade_states, min(50 / count**0.5, 12))
    _frame(axes, span)
    return "the region of each singular state; in the grey any square serves"


def _region(axes: "Axes", book: Codebook, at: complex, span: float | None) -> str:
    found = region(book, int(book.select(at)))
    others = book.fade_states[found.neighbours]
    span = span or 1.3 * float(np.abs((others - found.state).view(float)).max())
    z, placing = _plane(span, 700, found.state)
    axes.imshow(np.where(found.contains(z)[..., None], (1, 0.9, 0.55), 1.0), **placing)
    for count, (neighbour, h) in enumerate(zip(found.neighbours, others, strict=True)):
        colour, edges = f"C{count % 10}", [e for e in found.edges if e.neighbour == neighbour]
        _curve(axes, edges[0].curve, color=colour, linewidth=0.7, linestyle="--")
        for path in (edge.at(_ALONG) for edge in edges):
            axes.plot(path.real, path.imag, color=colour, linewidth=2.5)
        _dots(axes, np.array([h]), 36, colour)
    _dots(axes, book.fade_states, 6)
    for h in found.state, *others:
        axes.annotate(complex_text(h), (h.real, h.imag), (5, 5), textcoords="offset points", size=9)
    _frame(axes, span, found.state)
    return f"the region of {complex_text(found.state)}, and its {len(others)} neighbours"


def _clusters(axes: "Axes", book: Codebook, at: complex) -> str:
    square = book.table.symbols[book.region_map(at)].ravel()
    points, count = (book.points_a[:, None] + at * book.points_b).ravel(), int(square.max()) + 1
    _, shown = np.unique(np.c_[points.real, points.imag].round(6), axis=0, return_index=True)
    style: dict[str, Any] = (
        {"cmap": "tab20", "vmin": 0, "vmax": 20} if count <= 20 else {"cmap": "turbo"}
    )
    size = min(22_000 / points.size, 300)
    axes.scatter(points.real, points.imag, size, square, linewidths=0, **style)
    if points.size <= _MOST_LABELS:
        font: dict[str, Any] = {"size": size**0.5 * 0.6, "ha": "center", "va": "center_baseline"}
        for point, cluster in zip(points[shown], square[shown], strict=True):
            axes.text(point.real, point.imag, str(cluster), **font)
    _frame(axes, 1.08 * np.abs(points.view(float)).max(), name="$(x_A + z x_B)$")
    return f"what the relay receives at z = {complex_text(at)}, in {count} clusters"


def _distance(figure: "Figure", book: Codebook, span: float) -> None:
    if book.table.xor is None:
        raise InputError(f"{book.name} has no xor square to compare with")
    z, placing = _plane(span, 300 if book.bits_a < 5 else 120)
    maps = {"latin": book.region_map(z), "xor": np.full(z.shape, book.table.xor)}
    found = [
        least_distances(book.table.symbols, m, book.points_a, book.points_b, z)
        for m in maps.values()
    ]
    panels = figure.subplots(1, 2)
    for axes, scheme, distance in zip(panels, maps, found, strict=True):
        image = axes.imshow(distance, vmin=0, vmax=found[0].max(), cmap="magma", **placing)
        axes.set_title(f"{book.name}, {scheme}".replace("$", r"\$"), fontsize="medium")
        _frame(axes, span)
    figure.colorbar(image, ax=panels, label="minimum cluster distance", shrink=0.9)
