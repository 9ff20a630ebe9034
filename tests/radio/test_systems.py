"""What differs on systems that the tests cannot run on, imitated here."""

import ctypes
import sys
from unittest.mock import Mock

import pmt
import pytest
from gnuradio import gr

from gr_pnc.blocks.tags import from_pmt, to_pmt
from gr_pnc.cli._main import _output_aside
from gr_pnc.link import Arrival
from gr_pnc.radio.drivers import soapysdr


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
        with _output_aside():
            pass
    load.assert_called_once_with("ucrtbase")


@pytest.mark.parametrize(("version", "tags"), [("3.10.1.1", False), ("v3.10.12.0-rc1", True)])
def test_an_old_gr_soapy_is_known_to_hide_overflows(monkeypatch, version, tags):
    monkeypatch.setattr(gr, "version", lambda: version)
    assert soapysdr.tags_overflows() == tags
