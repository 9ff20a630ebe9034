"""A codebook's name or file works wherever the codebook does."""

import numpy as np
import pytest
from helpers import ROOT

from gr_pnc import InputError, maps
from gr_pnc.lab import picture
from gr_pnc.phy import joint_llrs

OWN = ROOT / "tests" / "stored" / "v1" / "own.npz"


def test_a_picture():
    assert picture("states", "16-QAM").axes[0].get_title().startswith("16qam: 388 singular")
    assert picture("regions", "4qam").axes[0].get_title().startswith("4qam: the region")


@pytest.mark.parametrize("name", ["4qam", OWN])
def test_a_region_and_the_faults(name):
    assert maps.region(name, 3).state == maps.Codebook(name).fade_states[3]
    assert maps.codebook_faults(name) == []


def test_the_best_map_and_the_llrs():
    book, h_b = maps.Codebook("4qam"), np.array([1, 1j, 0.5 + 0.5j])
    assert np.array_equal(maps.best_map("4qam", 1, h_b, 0.01), maps.best_map(book, 1, h_b, 0.01))
    assert np.array_equal(joint_llrs("4qam", 1j, 1, h_b, 0.1), joint_llrs(book, 1j, 1, h_b, 0.1))


def test_an_unknown_name_is_refused():
    with pytest.raises(InputError, match="unknown modulation '17qam'"):
        picture("regions", "17qam")
