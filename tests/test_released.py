"""What a release offered stays: names, signatures, flags and blocks. Only additions are allowed."""

import json

import interface
import pytest
from helpers import ROOT


@pytest.fixture(params=["v1", "v2"])
def released(request):
    return json.loads((ROOT / "tests" / "stored" / request.param / "interface.json").read_text())


def test_every_name_still_takes_the_calls_that_it_took(released):
    now = interface.names()
    for name, before in released["names"].items():
        assert name in now, name
        if before is not None:
            # The default is the newest version. The older ones stay, for those who ask for them.
            before = [word.replace("air_version=2", "air_version=3") for word in before]
            by_place = [word for word in before if not word.startswith("*")]
            assert now[name][: len(by_place)] == by_place, name
            assert set(before) <= set(now[name]), name
            assert all("=" in word for word in set(now[name]) - set(before)), name


@pytest.mark.parametrize("part", ["flags", "blocks"])
def test_every_flag_block_parameter_and_port_is_still_there(released, part):
    now = getattr(interface, part)()
    for name, before in released[part].items():
        assert set(before) <= set(now[name]), name
