"""A codebook's name or file works wherever the codebook does."""

import pytest
from helpers import ROOT

from gr_pnc import InputError, maps
from gr_pnc.lab import picture

OWN = ROOT / "tests" / "stored" / "v1" / "own.npz"


def test_a_picture():
    assert picture("states", "16-QAM").axes[0].get_title().startswith("16qam: 388 singular")
    assert picture("regions", "4qam").axes[0].get_title().startswith("4qam: the region")


@pytest.mark.parametrize("name", ["4qam", OWN])
def test_a_region_and_the_faults(name):
    assert maps.region(name, 3).state == maps.Codebook(name).fade_states[3]
    assert maps.codebook_faults(name) == []


def test_an_unknown_name_is_refused():
    with pytest.raises(InputError, match="unknown modulation '17qam'"):
        picture("regions", "17qam")
