"""The paper's theory: constellations, singular fade states, squares, symmetry and regions."""

from ._constellations import (
    MAX_POINTS,
    MAX_TOLERANCE,
    TOLERANCE,
    Constellation,
    canonical_name,
    constellation,
    constellation_pair,
    hamming,
    hexagonal,
    least_distance,
)
from ._counts import closed_form_count, count_bound
from ._distance import least_distances
from ._lattice import lattice_squares
from ._placement import annealing_noise, best_placement, next_random, random_below
from ._regions import Circle, Edge, Line, Region, in_independent_region, independent_circles, region
from ._squares import (
    block_circulant,
    cluster_distance,
    left_cyclic,
    merged_cells,
    obeys_exclusive_law,
    partial_square,
    removal_constraints,
    standard_square,
    xor_square,
)
from ._states import MAX_STATES, SingularStates, singular_states
from ._symmetry import Symmetry, symmetries, symmetry_classes

__all__ = [
    "MAX_POINTS",
    "MAX_STATES",
    "MAX_TOLERANCE",
    "TOLERANCE",
    "Circle",
    "Constellation",
    "Edge",
    "Line",
    "Region",
    "SingularStates",
    "Symmetry",
    "annealing_noise",
    "best_placement",
    "block_circulant",
    "canonical_name",
    "closed_form_count",
    "cluster_distance",
    "constellation",
    "constellation_pair",
    "count_bound",
    "hamming",
    "hexagonal",
    "in_independent_region",
    "independent_circles",
    "lattice_squares",
    "least_distance",
    "least_distances",
    "left_cyclic",
    "merged_cells",
    "next_random",
    "obeys_exclusive_law",
    "partial_square",
    "random_below",
    "region",
    "removal_constraints",
    "singular_states",
    "standard_square",
    "symmetries",
    "symmetry_classes",
    "xor_square",
]
