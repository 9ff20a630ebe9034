"""Sends the same two files through a router and by network coding, and draws how they went."""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gr_pnc import ChannelConfig, InputError, JobError, LinkConfig
from gr_pnc.link import Transfer

if TYPE_CHECKING:
    from matplotlib.axes import Axes

STATIONS = {"a": ("A", "#0048c0"), "b": ("B", "#d05000"), "relay": ("Relay", "#208040")}
SHOWN_ROUNDS, PATIENCE_ROUNDS = 2, 200  # in the picture; in which something must arrive


class Constellation(NamedTuple):
    """Received cells, in distances between levels, and the cluster that the relay gave to each.

    A cluster is i + jq, each from 0 to below the `side` of the nodes' QAM.
    """

    cells: np.ndarray
    clusters: np.ndarray
    side: int


class Run(NamedTuple):
    """bursts: each station's start and length in ms, from a `window` at the transfer's middle."""

    seconds: float
    arrived: tuple[bytes, ...]
    relayed: dict[str, int]
    bursts: dict[str, np.ndarray]
    window: float
    constellation: Constellation | None


def send(scheme: str, channel: ChannelConfig, files: tuple[bytes, bytes]) -> Run:
    steers = channel.shared_clock and scheme == "auto"  # a router is spared the signalling
    link = LinkConfig(scheme=scheme, adaptive=True, shared_clock=steers)
    transfer, period, ms = (
        Transfer(link, channel, files),
        link.round_samples,
        link.sample_rate / 1e3,
    )
    bursts, constellation, before, waited = {}, None, 0, 0
    while not transfer.done:
        transfer.step()
        arrived = sum(map(len, transfer.arrived))
        before, waited = arrived, (waited + 1) * (arrived == before)
        if waited > PATIENCE_ROUNDS:
            raise JobError(f"nothing gets through at {channel.snr_db:g} dB")
        if not bursts and arrived >= len(files[0]):
            start = transfer.bursts["relay"][-SHOWN_ROUNDS - 2 * link.depth][1]
            for name, times in transfer.bursts.items():
                bursts[name] = np.array([(on - start, off - on) for on, off in times]) / ms
            constellation = constellation_of(transfer)
    if transfer.arrived != files:
        raise JobError(f"the files arrived damaged under {scheme}")
    seconds, window = transfer.samples / link.sample_rate, SHOWN_ROUNDS * period / ms
    return Run(seconds, transfer.arrived, transfer.relayed, bursts, window, constellation)


def constellation_of(transfer: Transfer) -> Constellation | None:
    """Of the last frame under `compute`, on the subcarriers that have its commonest QAM."""
    if not (combined := transfer.combined()):
        return None
    uplink, code = combined
    sides = code.scheme.sides
    side = int(np.bincount(sides[sides > 1]).argmax())
    rms, used = np.sqrt((side**2 - 1) / 6), sides == side
    cells = uplink.y[:, used] / (uplink.h_a + uplink.h_b)[:, used] * 2 * rms
    clusters = code.encode(code.combine(uplink))[:, used] * rms + (side - 1) / 2 * (1 + 1j)
    return Constellation(cells.ravel(), clusters.round().ravel(), side)


def draw_slots(axes: "Axes", run: Run, title: str, how: str, relayed: str) -> None:
    for row, (name, (_, colour)) in enumerate(STATIONS.items()):
        axes.broken_barh(run.bursts[name], (row - 0.4, 0.8), color=colour, linewidth=0)
        for start, length in run.bursts[name]:
            if 0 < (middle := start + length / 2) < run.window and length > run.window / 12:
                text = relayed if name == "relay" else "to relay"
                axes.text(middle, row, text, color="white", ha="center", va="center")
    axes.set(xlim=(0, run.window), ylim=(2.6, -0.6), facecolor="0.95")
    axes.set_yticks(range(3), [label for label, _ in STATIONS.values()])
    axes.tick_params(left=False)
    axes.spines[:].set_visible(False)
    axes.set_title(f"{title}\n", loc="left", weight="bold", linespacing=1.4)
    axes.annotate(how, (0, 1), (0, 6), xycoords="axes fraction", textcoords="offset points")


def draw_constellation(axes: "Axes", found: Constellation) -> None:
    from matplotlib.colors import hsv_to_rgb

    cells, clusters, side = found
    (i, pale), (q, dark) = np.divmod(clusters.real, 2), np.divmod(clusters.imag, 2)
    hues = 7 * (i + q * side / 2) / (side / 2) ** 2 + pale / 4 + dark / 2
    shades = np.c_[hues % 1, 1 - 0.35 * pale, 0.95 - 0.3 * dark]
    axes.scatter(cells.real, cells.imag, 3, hsv_to_rgb(shades), linewidths=0)
    corners = side / 2 * np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j])
    axes.scatter(
        corners.real, corners.imag, 2600 / side, "none", edgecolors="black", linewidths=1.5
    )
    axes.set(xlim=(-side, side), ylim=(-side, side), xticks=[], yticks=[], aspect="equal")
    axes.set_title("What the relay hears: the sum A + B", weight="bold")
    axes.set_xlabel(
        f"It sends back only the colour, one of the {side**2} clusters\n"
        "of a Latin square. The four rings mark one cluster.\n"
        "Each node then takes away what it sent itself."
    )


def draw(path: Path, router: Run, coded: Run, setting: str) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10.4, 5), dpi=110, constrained_layout=True)
    figure.get_layout_engine().set(hspace=0.08, wspace=0.05)
    panels = figure.subplot_mosaic("RX;NX", gridspec_kw={"width_ratios": (3, 2)})
    title = f"Router: both files in {router.seconds:.2f} s"
    draw_slots(panels["R"], router, title, "Four slots: A and B take turns.", "to B, then to A")
    title = f"Network coding: {coded.seconds:.2f} s, {speed(router, coded)}"
    draw_slots(panels["N"], coded, title, "Two slots: A and B send at once.", "to both at once")
    panels["N"].set_xlabel("Who is sending, in milliseconds of air time")
    figure.supxlabel(setting, size="medium", color="0.35")
    if coded.constellation:
        draw_constellation(panels["X"], coded.constellation)
    else:
        panels["X"].set_axis_off()
    figure.savefig(path, metadata={"Software": None})


def speed(router: Run, coded: Run) -> str:
    return f"{router.seconds / coded.seconds:.2f} times as fast"


def report(title: str, router: Run, coded: Run) -> None:
    frames, most = sum(coded.relayed.values()), max(coded.relayed, key=coded.relayed.__getitem__)
    what = "decoded the paper's Latin square" if most == "compute" else f"used {most}"
    print(f"\n{title}")
    print(f"  router          {router.seconds:5.2f} s of air")
    print(f"  network coding  {coded.seconds:5.2f} s of air: {speed(router, coded)}")
    print(f"  The relay {what} in {coded.relayed[most]} of {frames} frames.", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser("scripts/demo", description=__doc__)
    parser.add_argument("--snr", type=float, default=21, metavar="DB")
    parser.add_argument("--kilobytes", type=int, default=600, help="in each file")
    parser.add_argument("--out", type=Path, default="build/demo", metavar="DIR")
    args = parser.parse_args()
    if args.kilobytes < 100:
        parser.error("--kilobytes must be at least 100, or the times show little but joining")
    channels = [ChannelConfig(profile, snr_db=args.snr) for profile in ("bench", "usrp")]
    args.out.mkdir(parents=True, exist_ok=True)
    a, b = files = tuple(
        np.random.default_rng(seed).bytes(1000 * args.kilobytes) for seed in (0, 1)
    )
    print(f"A and B swap files of {len(a):,} bytes, between simulated USRPs at {args.snr:g} dB.")
    sys.stdout.flush()
    with ProcessPoolExecutor(2) as pool:
        bench, air = (
            [pool.submit(send, scheme, channel, files) for scheme in ("df-routing", "auto")]
            for channel in channels
        )
        router, coded = (job.result() for job in bench)
        report("On a cabled bench, with both nodes on one clock:", router, coded)
        free = [job.result() for job in air]
        report("With free oscillators, in air that fades:", *free)
    setting = (
        f"A simulated cabled bench at {args.snr:g} dB, with both nodes on one clock. "
        f"With free oscillators and fading: {speed(*free)}."
    )
    draw(args.out / "demo.png", router, coded, setting)
    for name, data in zip(("a", "b", "from_a", "from_b"), (a, b, *coded.arrived), strict=True):
        (args.out / name).write_bytes(data)
    print("\nEach time, both files arrived byte for byte. The times include joining.")
    print(f"The picture is {args.out / 'demo.png'}.")


if __name__ == "__main__":
    try:
        main()
    except (InputError, JobError, OSError) as error:
        sys.exit(f"scripts/demo: {error}")
