"""The rotation, reflection and transposition lemmas, as rearrangements of a square."""

from dataclasses import dataclass

import numpy as np

from ._constellations import Constellation
from ._states import SingularStates


@dataclass(frozen=True, eq=False)
class Symmetry:
    """Turns a square that removes state k into one that removes state `image[k]`."""

    rows: np.ndarray
    columns: np.ndarray
    transposed: bool
    image: np.ndarray

    def apply(self, square: np.ndarray) -> np.ndarray:
        """Return the square [row, column] with its rows and columns rearranged."""
        return (square.T if self.transposed else square)[np.ix_(self.rows, self.columns)]


def symmetries(states: SingularStates) -> list[Symmetry]:
    """One rearrangement for each way in which the states map onto themselves, identity first.

    Turning either constellation onto itself turns the fade state, reflecting both reflects it,
    and if A and B have the same points, transposing the square inverts it.
    """
    found: dict[bytes, Symmetry] = {}
    for transposed in (False, True) if states.a is states.b else (False,):
        for mirrored in (False, True):
            turns_a, turns_b = _turns(states.a, mirrored), _turns(states.b, mirrored)
            # With equal constellations, turning both is no turn of the fade state.
            for rows in turns_a[:1] if states.a is states.b else turns_a:
                for columns in turns_b:
                    image = _image(states, rows, columns, transposed)
                    if image is not None:
                        symmetry = Symmetry(rows, columns, transposed, image)
                        found.setdefault(image.tobytes(), symmetry)
    return list(found.values())


def symmetry_classes(
    moves: list[Symmetry], first: int = 0
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """One state of each class; and for every state, its class and the move that leads to it.

    State `first` stands for class 0.
    """
    images = np.array([move.image for move in moves])
    source, move_of = np.full((2, images.shape[1]), -1)
    leaders: list[int] = []
    for k in (first, *range(images.shape[1])):
        if source[k] < 0:
            reached, move = np.unique(images[:, k], return_index=True)
            new = source[reached] < 0
            source[reached[new]], move_of[reached[new]] = len(leaders), move[new]
            leaders.append(k)
    return np.array(leaders), source, move_of


def _turns(signals: Constellation, mirrored: bool) -> list[np.ndarray]:
    """The permutations of the points by a turn about their centre, after a reflection or not."""
    points = signals.points - signals.points.mean()
    moved = points.conj() if mirrored else points
    far = np.abs(points).argmax()
    found = []
    for target in np.roll(points, -far):
        turned = moved * np.exp(1j * (np.angle(target) - np.angle(moved[far])))
        apart = np.abs(turned[:, None] - points)
        if apart.min(axis=1).max() < 8 * signals.tolerance:
            found.append(apart.argmin(axis=1))
    return found


def _image(
    states: SingularStates, rows: np.ndarray, columns: np.ndarray, transposed: bool
) -> np.ndarray | None:
    """Where the rearrangement takes each state; None if rounded points break the symmetry."""
    from_a, from_b = _moved(states.class_a, rows), _moved(states.class_b, columns)
    if from_a is None or from_b is None:
        return None
    before = (states.state_of.T if transposed else states.state_of)[np.ix_(from_a, from_b)]
    image = np.full(len(states) + 1, -1)
    image[before] = states.state_of
    return image[:-1] if np.array_equal(image[before], states.state_of) else None


def _moved(classes: np.ndarray, order: np.ndarray) -> np.ndarray | None:
    """For each difference, the one that it was before the points were put in `order`."""
    before = classes[np.ix_(order, order)]
    origin = np.zeros(classes.max() + 1, int)
    origin[classes] = before
    return origin if np.array_equal(origin[classes], before) else None
