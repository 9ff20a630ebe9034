"""Draws the manual's three diagrams: python scripts/draw_diagrams.py FOLDER

The round and the frame are drawn from the layout of the default link, so they follow the code.
"""

import itertools
import sys
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle

from gr_pnc import LinkConfig
from gr_pnc.phy import RELAY, A, B, Header, Modem

COLOURS = {A: "#0072B2", B: "#009E73", RELAY: "#D55E00"}
NAMES = {A: "Node A", B: "Node B", RELAY: "Relay"}
PARTS = {
    "silent": "white",
    "preamble": "#332288",
    "header or beacon": "#CC79A7",
    "overhead bits": "#E69F00",
    "payload": "#CFE3F0",
    "pilot": "#222222",
}
BOX = 1.62, 0.7  # a block's width and height, on a grid of columns 2 apart


def arrow(axes: Axes, *points: tuple[float, float], **style: object) -> None:
    style = {"color": "0.15", "linewidth": 1.2, **style}
    axes.plot(*zip(*points[:-1], strict=True), **style)
    head = {"arrowstyle": "-|>", "shrinkA": 0, "shrinkB": 0, **style}
    axes.annotate("", points[-1], points[-2], arrowprops=head)


def chain(axes: Axes, station: int, y: float, blocks: list[str], columns: range) -> None:
    width, height = BOX
    for column, text in zip(columns, blocks, strict=True):
        corner = 2 * column - width / 2, y - height / 2
        axes.add_patch(Rectangle(corner, *BOX, facecolor="white", edgecolor=COLOURS[station]))
        axes.text(2 * column, y, text, ha="center", va="center", size=8.8)
    edge = columns.step * width / 2
    for first, second in itertools.pairwise(columns):
        arrow(axes, (2 * first + edge, y), (2 * second - edge, y))


def stations() -> Figure:
    figure = Figure(figsize=(10.4, 6.6), dpi=110)
    axes = figure.add_axes((0, 0, 1, 1), xlim=(-2.1, 10.7), ylim=(-4.1, 4.1))
    axes.set_axis_off()
    edge, top = BOX[0] / 2, BOX[1] / 2

    def panel(station: int, low: float, high: float, title_y: float) -> None:
        colour = COLOURS[station]
        axes.add_patch(Rectangle((-1.05, low), 10.1, high - low, color=colour, alpha=0.12, lw=0))
        axes.text(-0.85, title_y, NAMES[station], color=colour, weight="bold", va="center", size=12)

    for node, side, own, other in ((A, 1, "A", "B"), (B, -1, "B", "A")):
        sends, hears = 3.1 * side, 1.85 * side
        panel(node, *sorted((1.3 * side, 4.0 * side)), 3.72 * side)
        transmitter = [
            f"{own}'s data,\nin packets",
            "Channel encoder,\ninterleaver",
            "QAM mapper",
            "Preamble, header\nand pilots",
            "OFDM modulator,\nCFO correction",
        ]
        receiver = [
            "Synchroniser,\nOFDM demodulator",
            "Channel\nestimator",
            "Demapper (LLRs)",
            "Channel decoder",
            f"Check and ARQ:\n{other}'s data",
        ]
        chain(axes, node, sends, transmitter, range(5))
        chain(axes, node, hears, receiver, range(5))
        arrow(axes, (4, sends - side * top), (4, hears + side * top), linestyle="--")
        axes.text(4.12, (sends + hears) / 2, "its own symbols", va="center", size=9.5)
        arrow(axes, (8 + edge, sends), (9.7, sends), (9.7, 0.2 * side))
        axes.text(9.8, 1.6 * side, f"$h_{own.lower()}\\,x_{own.lower()}$", va="center", size=13)
        arrow(axes, (-edge, 0), (-1.5, 0), (-1.5, hears), (-edge, hears))
    panel(RELAY, -0.95, 0.95, 0.65)
    relay = [
        "Synchroniser,\nOFDM demodulator",
        "Channel estimator:\n$h_a$ and $h_b$",
        "Choice of square\nfor $z = h_b / h_a$",
        "Joint detector,\nlook-up in square",
        "Beacon, overhead,\nOFDM modulator",
    ]
    chain(axes, RELAY, 0, relay, range(4, -1, -1))
    axes.plot([1.19, 1.19, 4.81, 4.81], [-0.43, -0.5, -0.5, -0.43], color="0.15", linewidth=0.8)
    axes.text(3, -0.7, "other schemes amplify or decode here", ha="center", va="center")
    axes.text(
        9.7,
        0,
        "+",
        ha="center",
        va="center",
        size=14,
        bbox={"boxstyle": "circle,pad=0.15", "fc": "white"},
    )
    arrow(axes, (9.5, 0), (8 + edge, 0))
    for x, text in ((10.4, "slot 1: uplink"), (-1.8, "slot 2: broadcast")):
        axes.text(x, 0, text, rotation=90, ha="center", va="center", size=11)
    return figure


def rounds(link: LinkConfig) -> Figure:
    figure = Figure(figsize=(10.4, 3.9), dpi=110, constrained_layout=True)
    axes, layout, ms = figure.subplots(), link.layout, 1e3 / link.sample_rate
    lanes, period = {A: 2, RELAY: 1, B: 0}, link.round_samples * ms

    def name(offset: int) -> str:
        return f"n {'+' if offset > 0 else '-'} {abs(offset)}" if offset else "n"

    middle = {}
    for number, (station, lane) in itertools.product(range(link.depth + 1), lanes.items()):
        relays = station == RELAY
        start = number * period + relays * layout.broadcast_offset * ms
        length = (layout.downlink_samples if relays else layout.uplink_samples) * ms
        frame = number - relays * link.depth
        axes.broken_barh(
            [(start, length)],
            (lane - 0.3, 0.6),
            color=COLOURS[station],
            alpha=0.2 if frame else 1,
            lw=0,
        )
        text = f"{'broadcast of' if relays else 'uplink'}\nframe {name(frame)}"
        middle[station, frame] = start + length / 2
        axes.text(
            start + length / 2,
            lane,
            text,
            ha="center",
            va="center",
            color="0.2" if frame else "white",
        )
    for number in range(link.depth + 1):
        axes.axvline(number * period, color="0.6", linewidth=0.8)
        axes.text(
            (number + 0.5) * period, 2.62, f"round {name(number)}", ha="center", weight="bold"
        )
    heard, answered = middle[A, 0], middle[RELAY, 0]
    for lane, side in ((2, 1), (0, -1)):
        arrow(axes, (heard, lane - 0.3 * side), (heard, 1 + 0.25 * side))
        arrow(axes, (answered, 1 + 0.3 * side), (answered, lane - 0.2 * side))
    axes.text(heard, 1, "receives\nthe sum", ha="center", va="center")
    for lane, other in ((2, "B"), (0, "A")):
        axes.text(
            answered,
            lane + 0.08 * (lane - 1),
            f"decodes {other}'s\nframe n",
            ha="center",
            va="center",
        )
    axes.set_yticks([*lanes.values()], [NAMES[station] for station in lanes])
    axes.set(xlim=(0, (link.depth + 1) * period), ylim=(-0.5, 2.95), xlabel="time (ms)")
    axes.set_title(
        f"A round is {layout.uplink_samples:,} samples of uplink and {layout.downlink_samples:,} "
        f"of broadcast, each with a guard of {link.guard}. The pipeline depth is {link.depth}.",
        fontsize="medium",
    )
    return figure


def cell_parts(link: LinkConfig, station: int) -> np.ndarray:
    """The index in `PARTS` of each cell [symbol, subcarrier], from the lowest FFT bin up."""
    layout, part = link.layout, [*PARTS].index
    rows = layout.rows_of(station)
    grid = np.zeros((rows.rows, layout.width), int)
    for name, where in {
        "header or beacon": rows.header,
        "overhead bits": rows.overhead,
        "payload": rows.payload,
    }.items():
        grid[where, : layout.subcarriers] = part(name)
    known = layout.known[station] != 0
    grid[known] = part("pilot")
    grid[rows.training] = part("preamble") * known[rows.training]
    if station != RELAY:  # each node uses half of the header's cells
        sent = Modem(link).node_grid(station, Header(0, True), None)
        grid[rows.header] *= sent[rows.header] != 0
    bins = np.zeros((rows.rows, link.fft_size), int)
    bins[:, layout.frequencies + link.fft_size // 2] = grid
    return bins


def frame(link: LinkConfig) -> Figure:
    figure = Figure(figsize=(10.4, 7.6), dpi=110, constrained_layout=True)
    panels = figure.subplots(3, 2, sharex="col", sharey=True, gridspec_kw={"width_ratios": (2, 3)})
    half, longest = link.fft_size / 2, max(link.layout.uplink.rows, link.layout.downlink.rows)
    for station, (start, whole) in zip((A, B, RELAY), panels, strict=True):
        cells = cell_parts(link, station)
        for axes, shown in ((start, 36), (whole, longest)):
            axes.pcolormesh(
                np.arange(len(cells) + 1), np.arange(-half, half + 1) - 0.5, cells.T,
                cmap=ListedColormap([*PARTS.values()]), vmin=0, vmax=len(PARTS) - 1,
            )  # fmt: skip
            axes.set_xlim(0, shown)
        start.set_ylabel("subcarrier")
        start.set_title(f"{NAMES[station]}: the start", fontsize="medium", loc="left")
        whole.set_title(f"all {len(cells)} symbols", fontsize="medium", loc="left")
    for axes in panels[-1]:
        axes.set_xlabel("OFDM symbol")
    figure.suptitle(" ", size=22)  # room for the legend
    keys = [Patch(facecolor=colour, edgecolor="0.5", label=name) for name, colour in PARTS.items()]
    figure.legend(handles=keys, loc="upper center", ncol=len(keys), frameon=False)
    return figure


def main(folder: Path) -> None:
    link = LinkConfig()
    for name, figure in {
        "stations": stations(),
        "round": rounds(link),
        "frame": frame(link),
    }.items():
        figure.savefig(folder / f"{name}.png")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
