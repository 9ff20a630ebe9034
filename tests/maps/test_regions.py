import numpy as np
import pytest

from gr_pnc import maps


def fades(count, seed=0):
    h = np.random.default_rng(seed).normal(size=(2, 2 * count)).view(complex)
    return h[1] / h[0]


def test_the_eight_neighbours_of_2_plus_j():
    book = maps.Codebook("16qam")
    edges = maps.region(book, book.select(2 + 1j)).edges

    def across(kind):
        return {book.fade_states[edge.neighbour] for edge in edges if isinstance(edge.curve, kind)}

    assert across(maps.Line) == {2 + 2j, 3 + 1j, 2}
    assert across(maps.Circle) == {1.5 + 1.5j, 1.5 + 1j, 1.5 + 0.5j, 1.8 + 0.6j, 2.5 + 0.5j}


@pytest.mark.parametrize(("name", "step"), [("16qam", 1), ("8psk", 1), ("64qam", 97)])
def test_points_on_a_boundary_are_ties_and_lie_on_its_curve(name, step):
    book = maps.Codebook(name)
    for k in range(0, len(book.fade_states), step):
        edges = maps.region(book, k).edges
        assert edges
        for edge in edges:
            z, curve = edge.at([0.13, 0.47, 0.91]), edge.curve
            cost = book.weights * np.abs(z[:, None] - book.fade_states)
            assert np.allclose(cost[:, [k, edge.neighbour]].T, cost.min(axis=1), rtol=1e-7)
            if isinstance(curve, maps.Circle):
                assert np.allclose(np.abs(z - curve.centre), curve.radius)
            else:
                assert np.allclose(((z - curve.point) / curve.direction).imag, 0, atol=1e-6)


def test_the_regions_agree_with_select_on_a_million_fade_states():
    book, z = maps.Codebook("16qam"), fades(1_000_000)
    chosen = book.select(z)
    order = np.argsort(chosen)
    groups = np.split(z[order], np.searchsorted(chosen[order], np.arange(1, 388)))
    for k, own in enumerate(groups):
        region = maps.region(book, k)
        assert region.contains(own).all()
        others = np.concatenate(
            [z[:300][chosen[:300] != k], *(groups[n] for n in region.neighbours)]
        )
        assert not region.contains(others).any()


def test_the_24_circles():
    ring, inverse = maps.independent_circles("16qam")
    side = range(-3, 4)
    centres = {complex(x, y) for x in side for y in side if max(abs(x), abs(y)) == 3}
    assert len(ring) == 24 and {circle.centre for circle in ring} == centres
    assert {circle.radius for circle in ring} == {1}
    for outer, inner in zip(ring, inverse, strict=True):
        z = 1 / (outer.centre + np.exp(1j * np.arange(5)))
        assert np.allclose(np.abs(z - inner.centre), inner.radius)


@pytest.mark.parametrize("name", ["4qam", "16qam"])
def test_beyond_the_circles_no_square_is_better_than_the_weaker_link(name):
    book, z = maps.Codebook(name), fades(20_000)
    steps = np.unique((book.points_a[:, None] - book.points_a).round(12))
    steps = steps[steps != 0]
    both = np.min([np.abs(d_k + z[:, None] * steps).min(axis=1) for d_k in steps], axis=0)
    free = both >= np.abs(steps).min() * np.minimum(1, np.abs(z))
    assert 1000 < free.sum() < 19_000
    assert np.array_equal(book.independent(z), free)
    assert np.array_equal(maps.in_independent_region(name, z), free)
    standard = book.select(1)
    assert np.array_equal(book.region_map(z), np.where(free, standard, book.select(z)))
