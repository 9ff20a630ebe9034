"""The theory's regions, for a codebook that is given by its name."""

from .._files import PathLike
from . import theory
from ._codebook import Codebook
from .theory import Region, SingularStates


def region(states: Codebook | SingularStates | PathLike, k: int) -> Region:
    """The region of state k, of a codebook, its name or file, or a result of `singular_states`."""
    return theory.region(states if isinstance(states, SingularStates) else Codebook.of(states), k)
