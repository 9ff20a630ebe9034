"""The Qt views, fed by hand and painted off screen."""

import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks as stock
from gnuradio import gr
from hypothesis import given
from hypothesis import strategies as st

from gr_pnc import ChannelConfig, InputError, LinkConfig, blocks
from gr_pnc.blocks.tags import to_pmt

pytestmark = pytest.mark.usefixtures("application")


@given(st.lists(st.floats(-1e6, 1e6).filter(lambda x: abs(x) > 1e-6), min_size=2, max_size=6))
def test_a_chart_has_one_scale_that_holds_every_stations_values_closely(values):
    table = blocks.status_view({"Figure": "x"}).qwidget()
    for number, value in enumerate(values):
        table.post(to_pmt({"role": "ab"[number % 2], "x": value}))
    low, high = table.scale("Figure")
    least, most = min(*values, 0), max(*values, 0)
    assert 1.51 * least <= low <= least and most <= high <= 1.51 * most
    assert set(table.values) == {"a", "b"} and not table.grab().isNull()


def test_a_table_paints_whatever_a_message_holds():
    table = blocks.status_view({"Figure": "x"}).qwidget()
    for value in "text", None, True, float("nan"), float("inf"), 0.0, 5e-324:
        table.post(to_pmt({"x": value}))
        assert table.scale("Figure") == (0, 1) and not table.grab().isNull()


def test_the_fade_plane_still_shows_a_square_while_the_relay_amplifies():
    plane = blocks.fade_plane(LinkConfig("4qam")).qwidget()
    view = {"fade_states": np.array([1j]), "maps": np.array([-1]), "points": np.zeros(1, complex)}
    plane.post(to_pmt(view))
    plane.refresh()
    image, area = plane.grab().toImage(), plane.area()
    row = range(int(area.right()) + 14, plane.width() - 10)
    coloured = [image.pixelColor(x, int(area.top()) + 40).saturation() > 20 for x in row]
    assert np.mean(coloured) > 0.8


def test_a_plane_says_when_its_views_have_stopped(monkeypatch):
    plane = blocks.fade_plane(LinkConfig(adaptive=True)).qwidget()
    view = {"fade_states": np.array([1j]), "maps": np.array([-1]), "points": np.zeros(1, complex)}
    plane.post(to_pmt(view))
    plane.refresh()
    fresh, later = plane.grab().toImage(), time.monotonic() + 3
    monkeypatch.setattr(time, "monotonic", lambda: later)
    plane.refresh()
    assert plane.grab().toImage() != fresh
    plane.post(to_pmt(view))
    plane.refresh()
    assert not plane.stale


def test_a_race_refuses_links_whose_clocks_differ():
    with pytest.raises(InputError, match="same sample rate"):
        blocks.race(LinkConfig(), LinkConfig(sample_rate=2e6), ChannelConfig("usrp"))


def test_the_status_reader_streams_one_figure():
    top, reader, sink = gr.top_block(), blocks.status_reader("a.snr_db"), stock.vector_sink_f()
    top.connect(reader, sink)
    for status in {"a": {"snr_db": 3}}, {"a": None}, {"a": {"snr_db": 4.5}}:
        reader.to_basic_block()._post(pmt.intern("status"), to_pmt(status))
    reader.to_basic_block()._post(pmt.intern("system"), pmt.cons(pmt.intern("done"), pmt.PMT_T))
    top.run()
    assert sink.data() == [3, 4.5]
