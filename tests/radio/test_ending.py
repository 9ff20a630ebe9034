"""However a station ends, it does so soon and in good order, with its transmitter off."""

import os
import shutil
import signal
import sys
import time

import pytest
import virtual_radio
from helpers import ROOT
from virtual_radio import journal

# `pnc`, with less patience for a block that does not start or stop.
IMPATIENT = """
import sys
from gr_pnc.blocks import runtime
from gr_pnc.cli import main
runtime._START_SECONDS = runtime._STOP_SECONDS = 2
sys.exit(main())
"""
STUCK_RADIO = """
import time
import numpy as np
from gnuradio import blocks, gr
from gr_pnc.radio import Radio

class Driver(gr.sync_block):
    def start(self):
        print("it is starting", flush=True)
        if self.fails:
            raise RuntimeError("no buffer")
        return True

    def work(self, inputs, outputs):
        print("it is reading", flush=True)
        time.sleep(1000)

class Stuck(Radio):
    def __init__(self, fails=""):
        super().__init__()
        self.driver = Driver("driver", None, [np.complex64])
        self.driver.fails = fails
        self.connect(self.driver, self)
        self.connect(self, blocks.null_sink(8))
"""
OFF = {"hardwaregain": "-89.00", "powerdown": "1"}


def transmitter(programs):
    """Its last settings."""
    notes = programs.folder / "journal"
    found = journal(notes, "set") if notes.exists() else []
    return {name: value for way, name, value in found if way == "tx"}


def relay_on(programs, kind, *words, **options):
    notes = programs.folder / "journal"
    radio, within = virtual_radio.station(kind, programs.address, "relay", journal=notes, **options)
    return programs.station("relay", *radio, "--tx-gain=40", "--no-adaptive", *words, within=within)


def impatient(programs, *words, within=()):
    (script := programs.folder / "impatient.py").write_text(IMPATIENT)
    return programs.run(*within, sys.executable, script, *words, "--no-adaptive", "--json")


@pytest.mark.parametrize(
    ("uri", "number"), [("usb:1.2.5", signal.SIGINT), ("127.0.0.1", signal.SIGHUP)]
)
def test_two_quick_signals_leave_a_pluto_off(programs, virtual_radios, uri, number):
    programs.air("--stations=1")
    relay = relay_on(programs, "pluto", "--device", uri)
    relay.reports(lambda status: status["samples"])
    assert transmitter(programs).items() >= {"hardwaregain": "-49.00", "powerdown": "0"}.items()
    for _ in range(2):
        os.kill(relay.process.pid, number)
        time.sleep(0.001)
    assert relay.result()["interrupted"]
    assert transmitter(programs).items() >= OFF.items()


def test_a_radio_that_falls_silent_is_a_failure(programs, virtual_radios):
    air = programs.air("--stations=1")
    relay = relay_on(programs, "pluto", powerdown="none")
    relay.reports(lambda status: status["samples"])
    air.interrupt()
    assert "stopped delivering samples" in relay.result(1)["error"]
    assert transmitter(programs)["hardwaregain"] == OFF["hardwaregain"]


def test_a_pluto_in_use_is_named_and_was_never_turned_up(programs, virtual_radios):
    assert "another program" in relay_on(programs, "pluto", busy=1).result(1)["error"]
    assert transmitter(programs).items() >= OFF.items()
    assert ["tx", "hardwaregain", "-49.00"] not in journal(programs.folder / "journal", "set")


def test_a_soapy_radio_in_use_is_refused_before_a_flowgraph_can_hang(programs, virtual_radios):
    assert "in use; is another program" in relay_on(programs, "soapy", busy=1).result(1)["error"]
    assert transmitter(programs)["PGA"] == "0"


def test_a_stream_that_does_not_start_is_given_up_and_turned_down(programs, virtual_radios):
    options = {"journal": programs.folder / "journal", "busy": "late", "model": "mini"}
    radio, within = virtual_radio.station("soapy", programs.address, "relay", **options)
    relay = impatient(
        programs, "relay", *radio, "--tx-gain=40", "--tx-antenna=BAND1", within=within
    )
    assert "did not start" in relay.result(1)["error"]
    assert transmitter(programs)["PGA"] == "0"
    assert "takes BAND2 for this frequency" in relay.messages


@pytest.mark.parametrize(("fails", "sign"), [("yes", "it is starting"), ("", "it is reading")])
def test_ctrl_c_ends_a_station_whose_driver_hangs(programs, fails, sign):
    (plug_in := programs.folder / "stuck.py").write_text(STUCK_RADIO)
    relay = impatient(
        programs, "relay", f"--radio={plug_in}:Stuck", f"--radio-option=fails={fails}"
    )
    relay.says(sign)
    relay.process.send_signal(signal.SIGINT)
    assert relay.process.wait(60) == 0 and '"interrupted": true' in relay.output


def test_the_manuals_script_puts_a_station_on_a_virtual_pluto(programs, virtual_module):
    """In a checkout that is already set up."""
    virtual_radio.offline()
    root = programs.folder
    (root / "scripts").mkdir()
    (root / "build").mkdir()
    shutil.copy(ROOT / "scripts" / "virtual_pluto", root / "scripts")
    links = {"tests": ROOT / "tests", ".venv": sys.prefix, "scripts/setup": shutil.which("true")}
    for name, target in (links | {"build/virtual_radio": virtual_module.parent}).items():
        (root / name).symlink_to(target)
    programs.pnc(
        "air", f"--air=ipc://{root}/air.sock", "--channel=awgn", "--snr=35", "--stations=1"
    )
    words = "check", "--radio=pluto", "--frequency=915M", "--device=127.0.0.1", "--tx-gain=89"
    check = programs.run("env", "-C", root, "scripts/virtual_pluto", "relay", *words, "--json")
    assert check.result()["options"][-4:] == ["--tx-gain", "80", "--rx-gain", "36"]
