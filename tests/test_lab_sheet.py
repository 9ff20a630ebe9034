"""The lab sheet's answers, in bold on its page, against theory and against its own commands."""

import itertools
import math
import re
import shlex

import pytest
from helpers import ROOT, pnc_json

PAGE = (ROOT / "docs" / "lab.md").read_text()
COMMANDS = re.findall(r"^```bash\npnc (.*)", PAGE, re.MULTILINE)
ANSWERS = [
    [float(number) for number in re.findall(r"\*\*([\d.]+)\*\*", answer)]
    for answer in re.split(r"^\d\. ", PAGE.partition("## Answers")[2], flags=re.MULTILINE)[1:]
]
QAM = (-1 - 1j, -1 + 1j, 1 - 1j, 1 + 1j)  # each at the index of its Gray label


def measured(exercise):
    words = shlex.split(COMMANDS[exercise - 1])
    return pnc_json(*itertools.takewhile("--plot".__ne__, words))


def test_the_singular_fade_states():
    differences = {a - b for a, b in itertools.permutations(QAM, 2)}
    states = {-a / b for a in differences for b in differences}
    found = measured(1)
    assert ANSWERS[0] == [len(states), len(set(itertools.chain(*found["at"]["square"])))]
    assert found["fade_states"] == len(states)


def test_xor_at_j():
    pairs = list(itertools.product(range(4), repeat=2))
    ber = 0
    for a, b in pairs:
        alike = [c ^ d for c, d in pairs if QAM[c] + 1j * QAM[d] == QAM[a] + 1j * QAM[b]]
        ber += sum((a ^ b ^ guess).bit_count() for guess in alike) / len(alike) / 32
    assert ANSWERS[1] == [ber, 0]
    assert [point["ber"] for point in measured(2)["points"]] == pytest.approx([ber, 0], rel=0.02)


def test_bpsk_in_two_slots_and_in_four():
    p = math.erfc(10 ** (6 / 20)) / 2
    assert ANSWERS[2] == [round(2.5 * p, 4), round(2 * p, 4)]
    assert [point["ber"] for point in measured(3)["points"]] == pytest.approx(ANSWERS[2], rel=0.04)


def test_amplifying_against_the_router():
    *at_20, crossing = ANSWERS[3]
    assert at_20 == [round(math.log2(1 + 100**2 / 301), 2), round(math.log2(101) / 2, 2)]
    rate = {(p["scheme"], p["snr_db"]): p["sum_rate"] for p in measured(4)["points"]}
    assert [rate["amplify", 20], rate["df-routing", 20]] == pytest.approx(at_20, abs=0.005)
    assert rate["amplify", crossing] == pytest.approx(rate["df-routing", crossing], rel=0.01)


def test_outage():
    assert ANSWERS[4] == [round(1 - math.exp(-2 * (2**slots - 1) / 100), 3) for slots in (4, 3)]
    outages = [point["outage"] for point in measured(5)["points"]]
    assert outages == pytest.approx(ANSWERS[4], rel=0.03)
