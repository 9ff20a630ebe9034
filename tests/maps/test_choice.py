import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gr_pnc import Codebook, InputError
from gr_pnc.maps import _choice, _choice_kernels
from gr_pnc.maps._choice import best_map
from gr_pnc.maps._choice_kernels import AMPLIFY
from gr_pnc.maps._confusions import differences


def fades(count, seed=0):
    return np.random.default_rng(seed).normal(size=(2, count, 2)) @ [1, 1j] / np.sqrt(2)


def cluster_distance(book, m, z):
    heard = (book.points_a[:, None] + z * book.points_b).ravel()
    cluster = book.table.symbols[m].ravel()
    return np.abs(heard[:, None] - heard)[cluster[:, None] != cluster].min()


@pytest.fixture
def as_large(monkeypatch):
    """Treat every codebook as one that is too large to try all of its maps."""
    _choice._prepare.cache_clear()
    monkeypatch.setattr(_choice, "_WHOLE_TABLE", 0)
    yield
    _choice._prepare.cache_clear()


@pytest.mark.parametrize("name", ["4qam", "8psk", "4pam", "16qam+4qam"])
def test_classes_hold_every_mistake_once_at_its_true_distance(name):
    book = Codebook(name)
    classes = differences(book.points_a, book.points_b)
    h_a, h_b = 0.8 - 0.3j, 0.2 + 1.1j
    heard = h_a * book.points_a[:, None] + h_b * book.points_b
    seen = np.zeros(heard.shape * 2, int)
    for c, distance in enumerate(np.abs(h_a * classes.a + h_b * classes.b)):
        for i, j, k, m in classes.members[classes.first[c] : classes.first[c + 1]]:
            (row, to_row), (column, to_column) = classes.pairs_a[i:j].T, classes.pairs_b[k:m].T
            sent, taken = (row[:, None], column), (to_row[:, None], to_column)
            assert np.allclose(np.abs(heard[sent] - heard[taken]), distance, atol=1e-3)
            seen[sent + taken] += 1
    assert np.array_equal(seen.reshape(heard.size, -1), 1 - np.eye(heard.size))


def check_singular_states_are_removed(book):
    states = book.fade_states[(abs(book.fade_states) > 0.5) & (abs(book.fade_states) < 2)][::5]
    chosen = best_map(book, 1, states, 1e-5)
    assert len(states) and np.all(chosen != AMPLIFY)
    assert min(cluster_distance(book, m, z) for m, z in zip(chosen, states, strict=True)) > 1e-3


@pytest.mark.parametrize("name", ["4qam", "16qam", "16qam+4qam"])
def test_with_little_noise_the_choice_removes_a_singular_state(name):
    check_singular_states_are_removed(Codebook(name))


def test_a_large_codebook_also_removes_singular_states(as_large):
    check_singular_states_are_removed(Codebook("16qam"))


def test_the_memo_of_a_large_codebook_agrees_with_the_whole_table(request):
    book, (h_a, h_b) = Codebook("16qam"), fades(2000)
    among = book.select(h_b / h_a)
    whole = best_map(book, h_a, h_b, 2e-3, among=among)
    request.getfixturevalue("as_large")
    first, again = (best_map(book, h_a, h_b, 2e-3, among=among) for _ in range(2))
    assert np.array_equal(first, again)
    assert np.mean(first == whole) > 0.97


def test_noise_that_drowns_the_pairs_is_amplified():
    assert np.mean(best_map(Codebook("16qam"), *fades(500), 0.05) == AMPLIFY) > 0.95


def test_among_allows_only_that_map_and_refuses_a_bad_one():
    book, (h_a, h_b) = Codebook("16qam"), fades(500)
    among = book.select(h_b / h_a)
    chosen = best_map(book, h_a, h_b, 2e-3, among=among)
    assert np.all((chosen == among) | (chosen == AMPLIFY))
    assert 0.05 < np.mean(chosen == AMPLIFY) < 0.95
    # XOR cannot tell pairs apart that meet at z = (1 + j) / 2.
    assert best_map(book, 1, 0.5 + 0.5j, 1e-4, among=book.table.xor) == AMPLIFY
    for index in (-1, len(book.table.symbols)):
        with pytest.raises(InputError, match="among"):
            best_map(book, 1, 1, 0.1, among=index)


@given(st.integers(-60, 60), st.sampled_from([1, 1j, -1, -1j]))
def test_scale_and_common_phase_do_not_matter(exponent, turn):
    book, (h_a, h_b), scale = Codebook("16qam"), fades(100), 2.0**exponent
    scaled = best_map(book, h_a * scale * turn, h_b * scale * turn, 2e-3 * scale**2)
    assert np.array_equal(scaled, best_map(book, h_a, h_b, 2e-3))


@given(st.complex_numbers(), st.complex_numbers(), st.floats())
def test_any_figures_give_a_valid_choice(h_a, h_b, noise):
    book = Codebook("16qam")
    chosen = best_map(book, h_a, h_b, noise)
    assert AMPLIFY <= chosen < len(book.table.symbols)
    if not np.all(np.isfinite([h_a, h_b, noise])) or h_a == h_b == 0:
        assert chosen == AMPLIFY


def test_no_kind_of_argument_compiles_again():
    book, gains = Codebook("16qam"), fades(48).astype(np.complex64)
    best_map(book, 1, 1, 1)
    compiled = len(_choice_kernels.choose.signatures)
    gains.flags.writeable = False
    assert best_map(book, *gains[:, ::2], np.float32(0.01), among=np.ones(24, "u2")).shape == (24,)
    assert best_map(book, *gains.reshape(2, 6, 8).transpose(0, 2, 1), np.ones(6)).shape == (8, 6)
    assert best_map(book, [], [], 0.1).shape == (0,)
    assert len(_choice_kernels.choose.signatures) == compiled
