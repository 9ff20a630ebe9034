import gc

import pytest


@pytest.fixture(scope="module", autouse=True)
def short_collections():
    """Every new flowgraph collects the last one. This keeps the libraries out of that search."""
    gc.collect()
    gc.freeze()
    yield
    gc.unfreeze()
