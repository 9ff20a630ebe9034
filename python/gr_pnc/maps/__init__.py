"""The paper's theory, and the codebooks that the relay works from. Needs no GNU Radio."""

from ._build import build_codebook
from ._codebook import CODEBOOKS, Codebook, MapTable
from ._complete import complete
from ._constellations import Constellation, constellation, hexagonal
from ._counts import closed_form_count, count_bound
from ._points import read_points
from ._regions import (
    Circle,
    Edge,
    Line,
    Region,
    in_independent_region,
    independent_circles,
    region,
)
from ._squares import (
    block_circulant,
    cluster_distance,
    left_cyclic,
    obeys_exclusive_law,
    partial_square,
    removal_constraints,
    xor_square,
)
from ._states import SingularStates, singular_states
from ._symmetry import Symmetry, symmetries
from ._verify import codebook_faults

__all__ = [
    "CODEBOOKS",
    "Circle",
    "Codebook",
    "Constellation",
    "Edge",
    "Line",
    "MapTable",
    "Region",
    "SingularStates",
    "Symmetry",
    "block_circulant",
    "build_codebook",
    "closed_form_count",
    "cluster_distance",
    "codebook_faults",
    "complete",
    "constellation",
    "count_bound",
    "hexagonal",
    "in_independent_region",
    "independent_circles",
    "left_cyclic",
    "obeys_exclusive_law",
    "partial_square",
    "read_points",
    "region",
    "removal_constraints",
    "singular_states",
    "symmetries",
    "xor_square",
]
