"""Runs a compiled Qt example, works its controls as a hand would, and prints what it saw as JSON.

python drive.py SCRIPT [PICTURE]
"""

import importlib.util
import json
import sys
import time
from pathlib import Path

from PyQt5 import Qt


def wait(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline, "the flowgraph stands still"
        Qt.QApplication.processEvents()
        time.sleep(0.02)


def choose(top, scheme):
    (button,) = (b for b in top.findChildren(Qt.QRadioButton) if b.text() == scheme)
    button.click()


def teaching(top):
    counter = top.errors_a

    def frames(count):
        enough = counter.frames + count
        wait(lambda: counter.frames >= enough)

    def ber(scheme, magnitude, angle, snr):
        choose(top, scheme)
        for name, value in {"magnitude": magnitude, "angle": angle, "snr": snr}.items():
            getattr(top, f"_{name}_win").findChild(Qt.QDoubleSpinBox).setValue(value)
        frames(50)
        errors, bits = counter.errors, counter.bits
        frames(20)
        return (counter.errors - errors) / (counter.bits - bits)

    return {
        "xor far from 1": ber("xor", 4, 0, 32),
        "xor at 1": ber("xor", 1, 0, 32),
        "latin at 1": ber("latin", 1, 0, 32),
        "latin in noise": ber("latin", 1, 0, 12),
        "latin near 2+j": ber("latin", 2.2, 27, 32),
    }


def ofdm_live(top):
    wait(lambda: top.node_a.status()["frames_received"] > 60)
    return top.node_a.status()


def main(script, picture=None):
    spec = importlib.util.spec_from_file_location(script.stem, script)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    application = Qt.QApplication([])
    top = getattr(module, script.stem)()
    module.snippets_main_after_init(top)
    top.start()
    top.show()
    try:
        seen = {"teaching": teaching, "ofdm_live": ofdm_live}[script.stem](top)
        application.processEvents()
        if picture:
            top.grab().save(picture)
        print(json.dumps({**seen, "carriers_drawn": len(top.plane.qwidget().view.fade_states)}))
    finally:
        top.stop()
        top.wait()


if __name__ == "__main__":
    main(Path(sys.argv[1]), *sys.argv[2:])
