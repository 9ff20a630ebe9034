"""Runs a compiled Qt example, works its controls as a hand would, and prints what it saw as JSON.

python drive.py SCRIPT [PICTURE]
"""

import importlib.util
import json
import statistics
import sys
import time
from pathlib import Path

import numpy as np
from PyQt5 import Qt

SETTLING = 40  # rounds; the goodput shown is that of the last 32


def wait(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline, "the flowgraph stands still"
        Qt.QApplication.processEvents()
        time.sleep(0.02)


def choose(top, scheme):
    (button,) = (b for b in top.findChildren(Qt.QRadioButton) if b.text() == scheme)
    button.click()


def drag(top, **values):
    for name, value in values.items():
        getattr(top, f"_{name}_win").findChild(Qt.QDoubleSpinBox).setValue(value)


def drag_red_dot(plane, z):
    """With the mouse, which lets go two pixels beside `z`."""
    start, end = plane.pixels(np.array([plane.view.fade_states[0], z]))
    left, keys = Qt.Qt.LeftButton, Qt.Qt.NoModifier
    for kind, place in (
        (Qt.QEvent.MouseButtonPress, start),
        (Qt.QEvent.MouseMove, end + Qt.QPointF(2, 0)),
        (Qt.QEvent.MouseButtonRelease, end),
    ):
        Qt.QApplication.sendEvent(plane, Qt.QMouseEvent(kind, place, left, left, keys))


def teaching(top):
    def frames(count):
        enough = top.errors_a.frames + count
        wait(lambda: top.errors_a.frames >= enough)

    def ber(scheme, **sliders):
        choose(top, scheme)
        drag(top, **sliders)
        counter = top.errors_a
        # On a busy computer, frames with the old settings queue up after the relay.
        frames(max(top.relay.status()["frames_relayed"] - counter.frames, 0) + 25)
        errors, bits = counter.errors, counter.bits
        frames(10)
        return (counter.errors - errors) / (counter.bits - bits)

    def bar():
        """The percentage beside the lower bar."""
        labels = (label.text() for label in top._rates_win.findChildren(Qt.QLabel))
        return float([text for text in labels if text[:1].isdigit()][-1].split()[0])

    def lag(scheme, arrived):
        """Seconds until the bar has gone most of its way, on the clock of the throttle."""
        before = top.pace.nitems_written(0)
        choose(top, scheme)
        wait(lambda: arrived(bar()))
        seconds = (top.pace.nitems_written(0) - before) / top.pace.sample_rate()
        frames(5)
        return seconds

    plane = top.plane.qwidget()
    wait(lambda: plane.view)
    drag_red_dot(plane, 1j)
    seen = {
        "first square": plane.table.symbols[0].shape,
        "sliders after the drag": [top.magnitude, top.angle],
        "4-QAM latin at j": ber("latin"),
        "4-QAM xor at j": ber("xor"),
    }
    snapshot(top)
    choose(top, "16-QAM")
    top = top.successor
    plane, seen["sliders kept"] = top.plane.qwidget(), [top.magnitude, top.angle]
    seen["xor far from 1"] = ber("xor", magnitude=4, angle=0)
    wait(lambda: plane.span > 4)  # a busy computer paints, and so zooms, less often
    seen["dots in view at 4"] = len(plane.pixels(plane.view.fade_states))
    seen["xor at 1"] = ber("xor", magnitude=1)
    seen["lag"] = min(
        max(lag("latin", lambda percent: percent < 2), lag("xor", lambda percent: percent > 10))
        for _ in range(3)
    )
    return seen | {
        "latin at 1": ber("latin"),
        "latin in noise": ber("latin", snr=12),
        "latin near 2+j": ber("latin", magnitude=2.2, angle=27, snr=32),
    }


def ofdm_live(top):
    wait(lambda: top.node_a.status()["frames_received"] > 30 and top.plane.qwidget().view)
    snapshot(top)
    drawn, shown = len(top.plane.qwidget().view.fade_states), top.figures.qwidget().values
    return top.node_a.status() | {"subcarriers drawn": drawn, "shown": shown}


def wrong_controls(top):
    """`ofdm_live`, with controls for what cannot change. A later change must still work."""
    wait(lambda: top.node_a.status()["frames_received"])
    drag(top, offset=500)
    for scheme in "routing", "nonsense", "amplify":
        choose(top, scheme)
    drag(top, snr=15)
    wait(lambda: top.node_a.status()["amplified"] > 0.2 and top.node_a.status()["snr_db"] < 15)
    return top.node_a.status()


def adaptive(top):
    def settled(**values):
        """What the table shows for B and for A on average, once the link has had time to follow."""
        drag(top, **values)
        first, shown = top.node_a.status()["rounds"], []
        for rounds in range(SETTLING, SETTLING + 12):
            wait(lambda rounds=rounds: top.node_a.status()["rounds"] > first + rounds)
            shown.append([top.figures.qwidget().values[role] for role in "ba"])
        return [
            {
                "modulation": tables[-1]["Modulation"],
                "bits": statistics.mean(table["Information bits a symbol"] for table in tables),
                "goodput": tables[-1]["Goodput (bits a sample)"],
            }
            for tables in zip(*shown, strict=True)
        ]

    seen = {"high": settled(snr=30), "low": settled(snr=8), "weak a": settled(snr=30, gain_a=-15)}
    snapshot(top)
    seen["offered"] = [button.text() for button in top.findChildren(Qt.QRadioButton)]
    drag(top, snr=21, gain_a=0)
    top.pace.set_sample_rate(3e6)
    for scheme in "df-routing", "compute":
        choose(top, scheme)
        wait(lambda scheme=scheme: top.node_a.status()["scheme"] == scheme)
    return seen | {"subcarriers drawn": len(top.plane.qwidget().view.fade_states)}


def steering(top):
    """The median distance of the dots from 1: at first, locked, disturbed, and without steering."""
    plane, table = top.plane.qwidget(), top.figures.qwidget()

    def distance():
        return float(np.median(abs(plane.view.fade_states - 1)))

    def locked():
        wait(lambda: distance() < 0.1 and table.values["relay"]["Scheme"] == "compute")

    wait(lambda: plane.view)
    seen, first = {"at first": distance()}, plane.view.fade_states
    locked()
    wait(lambda: top.relay.status()["rounds"] > (SETTLING if sys.argv[2:] else 0))
    snapshot(top)
    seen["error"] = table.values["relay"]["Steering error (degrees)"]
    seen["grey over first"] = float(np.median(abs(plane.view.unsteered / first)))
    drag(top, gain_b=-6)
    wait(lambda: distance() > 0.3)
    top.pace.set_sample_rate(3e6)
    locked()
    choose(top, "amplify")
    wait(lambda: not plane.view.unsteered.size)
    return seen | {"amplified": distance()}


def race(top):
    """One race undisturbed, and then the slider during the next."""
    track, lanes = top.track, top.track.lanes
    top.pace.set_sample_rate(3e6)  # as fast as it can
    wait(lambda: lanes[1].done and lanes[0].samples > lanes[1].samples)
    snapshot(top)
    seen = {"router's share then": len(lanes[0].arrived[0]) / len(lanes[0].data[0])}
    wait(lambda: track.lanes is not lanes)
    seen |= {"verdict": track.qwidget().verdict, "samples": [lane.samples for lane in lanes]}
    seen["intact"] = [lane.arrived == lane.data for lane in lanes]
    seen["schemes"] = [lane.relayed.most_common(1)[0][0] for lane in lanes]

    def status():
        return track.lanes[1].nodes[0].link_layer.status()

    top.pace.set_sample_rate(300e3)
    wait(lambda: status()["rounds"] > 6)
    before = status()["rounds"]
    drag(top, snr=9)
    wait(lambda: status()["snr_db"] < 18)
    seen["rounds of lag"] = status()["rounds"] - before
    top.pace.set_sample_rate(3e6)
    wait(lambda: status()["rounds"] > before + 16)
    return seen | {"snr": [lane.nodes[0].link_layer.status()["snr_db"] for lane in track.lanes]}


def snapshot(top):
    if sys.argv[2:]:
        Qt.QApplication.processEvents()
        top.grab().save(sys.argv[2])


def main(script):
    spec = importlib.util.spec_from_file_location(script.stem, script)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    application = Qt.QApplication([])
    top = getattr(module, script.stem)()
    module.snippets_main_after_init(top)
    top.start()
    top.show()
    try:
        print(json.dumps(globals()[script.stem](top)), flush=True)
    finally:
        application.closeAllWindows()  # which stops their flowgraphs
        application.quit()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
