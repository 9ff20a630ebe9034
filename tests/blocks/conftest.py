import gc
import weakref

import pytest
from gnuradio import gr


@pytest.fixture(scope="module", autouse=True)
def short_collections():
    """Every new flowgraph collects the last one. This keeps the libraries out of that search."""
    gc.collect()
    gc.freeze()
    yield
    gc.unfreeze()


@pytest.fixture(autouse=True)
def nothing_left_running(monkeypatch):
    """A failed test would leave its flowgraph running, and freeing that hangs the process."""
    started, start = weakref.WeakSet(), gr.top_block.start

    def remember(top, *args, **options):
        started.add(top)
        start(top, *args, **options)

    monkeypatch.setattr(gr.top_block, "start", remember)
    yield
    for top in started:
        top.stop()
        top.wait()
