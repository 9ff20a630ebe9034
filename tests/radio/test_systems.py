"""What differs on systems that the tests cannot run on, imitated here."""

import ctypes
import socket
import subprocess
import sys
from unittest.mock import Mock

import pmt
import pytest
from gnuradio import gr

from gr_pnc import InputError
from gr_pnc.blocks.tags import from_pmt, to_pmt
from gr_pnc.cli._output import output_aside
from gr_pnc.link import Arrival
from gr_pnc.radio.drivers import soapysdr
from gr_pnc.radio.net import air_endpoint, private_air

# The libraries come first: they go by the system's name, and not by what it has.
WITHOUT_UNIX = """
import importlib, os, pkgutil, signal, socket, sys
import matplotlib.figure, numba, scipy.signal, zmq
from gnuradio import gr
del os.register_at_fork, os.fork, os.sched_getaffinity, signal.SIGHUP, socket.AF_UNIX
sys.modules.update(dict.fromkeys(["fcntl", "resource", "termios", "pwd", "grp"]))
import gr_pnc
for found in pkgutil.walk_packages(gr_pnc.__path__, "gr_pnc."):
    importlib.import_module(found.name)
sys.exit(gr_pnc.cli.main(["exchange", os.devnull, os.devnull, "--out", "out"]))
"""


def test_every_module_loads_and_files_cross_without_what_only_unix_has(tmp_path):
    subprocess.run([sys.executable, "-c", WITHOUT_UNIX], cwd=tmp_path, check=True)


def test_without_unix_sockets_the_air_takes_a_port_on_loopback(monkeypatch, tmp_path):
    monkeypatch.delattr(socket, "AF_UNIX")
    assert air_endpoint(private_air(tmp_path)).startswith("tcp://127.0.0.1:")
    with pytest.raises(InputError, match="no ipc:// sockets"):
        air_endpoint("ipc://air")


def test_a_sample_count_outgrows_a_long_of_32_bits(monkeypatch):
    def from_long(value, real=pmt.from_long):
        if not -(2**31) <= value < 2**31:
            raise TypeError("incompatible function arguments")
        return real(value)

    monkeypatch.setattr(pmt, "from_long", from_long)
    for count in 5, 2**31, 2**53 + 1, -(2**40):
        assert from_pmt(Arrival, to_pmt(Arrival(count))).due == count


def test_json_output_names_the_c_library_on_windows(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(ctypes, "CDLL", load := Mock())
        patch.setattr(sys, "platform", "win32")
        with output_aside():
            pass
    load.assert_called_once_with("ucrtbase")


@pytest.mark.parametrize(("version", "tags"), [("3.10.1.1", False), ("v3.10.12.0-rc1", True)])
def test_an_old_gr_soapy_is_known_to_hide_overflows(monkeypatch, version, tags):
    monkeypatch.setattr(gr, "version", lambda: version)
    assert soapysdr.tags_overflows() == tags
