"""The example notebooks run from top to bottom, and are stored with their output."""

import nbclient
import nbformat
import pytest
from helpers import ROOT

# In place of a cell tagged `parameters`, whose sweeps are long enough for smooth curves.
SHORT = "BLOCKS, CODEWORDS, ROUNDS, SNRS_DB = 2000, 10, 2, [10]"


def pictures(notebook):
    outputs = (output for cell in notebook.cells for output in cell.get("outputs", ()))
    return sum("image/png" in output.get("data", ()) for output in outputs)


@pytest.mark.parametrize("name", ["paper", "modem", "own_scheme", "study"])
def test_a_notebook_runs_and_draws_the_pictures_that_it_is_stored_with(name, tmp_path):
    notebook = nbformat.read(ROOT / f"examples/notebooks/{name}.ipynb", as_version=4)
    stored = pictures(notebook)
    for cell in notebook.cells:
        if "parameters" in cell.metadata.get("tags", ()):
            cell.source = SHORT
    nbclient.execute(notebook, cwd=tmp_path)
    assert pictures(notebook) == stored > 0
