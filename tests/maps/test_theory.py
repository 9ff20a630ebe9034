"""The paper's results, with the values that exact enumeration gives."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest

from gr_pnc import InputError, maps

COUNTS = {
    "4qam": 12, "16qam": 388, "64qam": 8324, "256qam": 152724,
    "2psk": 2, "4psk": 12, "8psk": 104, "16psk": 912, "32psk": 7712, "64psk": 63552,
    "2pam": 2, "4pam": 14, "8pam": 70, "16pam": 286,
    "16qam+4qam": 72, "64qam+4qam": 336, "64qam+16qam": 1812,
}  # fmt: skip


def slow_distance(square, z, points_a, points_b):
    received = (points_a[:, None] + z * points_b).ravel()
    apart = np.abs(received[:, None] - received)
    return apart[np.ravel(square)[:, None] != np.ravel(square)].min()


@pytest.mark.parametrize(("name", "count"), COUNTS.items())
def test_the_number_of_singular_states(name, count):
    assert len(maps.singular_states(name)) == count
    if "+" not in name:
        assert maps.closed_form_count(name) == count


@pytest.mark.parametrize("size", [4, 16, 64, 256])
def test_the_bound_has_the_corrected_closed_form(size):
    bound = maps.count_bound(f"{size}qam")
    assert bound == 4 * (size**2 - (2 * size - 1) * math.isqrt(size) + 1) >= COUNTS[f"{size}qam"]


def test_16qam_states_and_weights_are_those_of_exact_fractions():
    steps = [(x, y) for x in range(-3, 4) for y in range(-3, 4) if x or y]
    least = {}
    for (a, b), (c, d) in itertools.product(steps, repeat=2):
        norm = c * c + d * d
        state = Fraction(-a * c - b * d, norm), Fraction(a * d - b * c, norm)
        least[state] = min(least.get(state, 99), norm)
    expected = {complex(*state): 2 * math.sqrt(norm / 10) for state, norm in least.items()}
    states = maps.singular_states("16qam")
    assert dict(zip(states.values, states.weights, strict=True)) == pytest.approx(expected)
    assert len(maps.constellation("16qam").differences) == 49


def test_27_states_lie_outside_the_unit_circle_within_45_degrees():
    z = maps.singular_states("16qam").values
    assert np.sum((np.abs(z) > 1 + 1e-9) & (z.imag >= 0) & (z.real >= z.imag)) == 27


@pytest.mark.parametrize("name", ["4qam", "16qam", "64qam", "256qam", "8psk", "64psk", "8pam"])
def test_points_have_unit_energy_and_neighbours_differ_in_one_bit(name):
    signals = maps.constellation(name)
    assert np.mean(np.abs(signals.points) ** 2) == pytest.approx(1)
    apart = np.abs(signals.points[:, None] - signals.points)
    first, second = np.nonzero(np.isclose(apart, apart[apart > 0].min()))
    assert {int(bits).bit_count() for bits in signals.labels[first] ^ signals.labels[second]} == {1}


def test_the_papers_standard_squares():
    assert maps.left_cyclic(4).tolist() == [[0, 1, 2, 3], [1, 2, 3, 0], [2, 3, 0, 1], [3, 0, 1, 2]]
    rows = """
        0123456789abcdef 123056749ab8defc 23016745ab89efcd 30127456b89afcde
        456789abcdef0123 56749ab8defc1230 6745ab89efcd2301 7456b89afcde3012
        89abcdef01234567 9ab8defc12305674 ab89efcd23016745 b89afcde30127456
        cdef0123456789ab defc123056749ab8 efcd23016745ab89 fcde30127456b89a
    """
    printed = [[int(symbol, 16) for symbol in row] for row in rows.split()]
    assert maps.block_circulant(16).tolist() == printed
    book = maps.Codebook("16qam")
    assert book.square(book.select(1)).tolist() == printed


@pytest.mark.parametrize(("size", "serves"), [(4, True), (16, False), (64, False)])
def test_xor_fails_at_1_beyond_4qam_where_the_standard_square_does_not(size, serves):
    signals = maps.constellation(f"{size}qam")
    least = math.sqrt(6 / (size - 1))
    xor = maps.cluster_distance(maps.xor_square(signals.labels), 1, signals)
    assert xor == pytest.approx(least * serves, abs=1e-9)
    assert maps.cluster_distance(maps.block_circulant(size), 1, signals) == pytest.approx(least)


@pytest.mark.parametrize("name", ["16qam", "8psk", "16qam+4qam"])
def test_cluster_distance_is_the_least_over_all_pairs(name):
    book, generator = maps.Codebook(name), np.random.default_rng(1)
    for z in generator.normal(size=(20, 2)).view(complex).ravel():
        square = book.square(generator.integers(len(book.fade_states)))
        slow = slow_distance(square, z, book.points_a, book.points_b)
        assert maps.cluster_distance(square, z, name) == pytest.approx(slow)


@pytest.mark.parametrize(
    ("z", "symbols"), [(2 + 1j, 16), (-1.5 - 0.5j, 16), (1 + 1j, 17), (0.5 - 0.5j, 17)]
)
def test_constraints_are_the_colliding_cells_and_completion_needs_the_fewest_symbols(z, symbols):
    states = maps.singular_states("16qam")
    k, points = states.nearest(z), states.a.points
    at = {}
    for row, column in itertools.product(range(16), repeat=2):
        at.setdefault(np.round(points[row] + z * points[column], 9), []).append((row, column))
    collisions = sorted(cells for cells in at.values() if len(cells) > 1)
    assert sorted(maps.removal_constraints(states, k)) == collisions

    partial = maps.partial_square(states, k)
    filled = [list(map(tuple, np.argwhere(partial == n))) for n in range(partial.max() + 1)]
    assert sorted(filled) == collisions

    square = maps.complete(states, k, exact=True)
    assert square.max() + 1 == symbols and maps.obeys_exclusive_law(square)
    assert slow_distance(square, z, points, points) > 0.01


@pytest.mark.parametrize(("name", "count"), [("16qam", 16), ("8psk", 32), ("16qam+4qam", 8)])
def test_rotation_reflection_and_transposition_carry_a_square_to_another_state(name, count):
    states = maps.singular_states(name)
    moves, k = maps.symmetries(states), states.nearest(1.8 + 0.6j)
    square, h = maps.complete(states, k), states.values[k]
    assert len(moves) == count
    for move in moves:
        image = states.values[move.image[k]]
        assert abs(image) == pytest.approx(1 / abs(h) if move.transposed else abs(h))
        assert slow_distance(move.apply(square), image, states.a.points, states.b.points) > 0.01


@pytest.mark.parametrize(("name", "classes"), [("16qam", 30), ("64qam", 547)])
def test_the_symmetries_leave_few_cases(name, classes):
    images = [move.image for move in maps.symmetries(maps.singular_states(name))]
    assert len(set(np.min(images, axis=0))) == classes


def test_a_repeated_symbol_breaks_the_exclusive_law():
    assert not maps.obeys_exclusive_law([[0, 0], [1, 2]])
    assert not maps.obeys_exclusive_law([[0, 1], [0, 2]])


@pytest.mark.parametrize(
    ("size", "qam", "gain_db"), [(5, 4, -1.3), (17, 16, 0.3), (72, 64, 0.3), (80, 64, -0.2)]
)
def test_hexagonal_points_make_extra_symbols_nearly_free(size, qam, gain_db):
    points = maps.hexagonal(size)
    least = min(abs(a - b) for a, b in itertools.combinations(points, 2))
    assert np.mean(np.abs(points) ** 2) == pytest.approx(1)
    assert 10 * math.log10(least**2 * (qam - 1) / 6) == pytest.approx(gain_db, abs=0.1)


@pytest.mark.parametrize("name", ["32qam", "3psk", "16qam+4qam+4qam", ""])
def test_an_unknown_constellation_is_refused(name):
    with pytest.raises(InputError, match="unknown constellation"):
        maps.singular_states(name)
