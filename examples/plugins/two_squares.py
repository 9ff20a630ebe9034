"""A pair of Latin squares, and a rule that chooses between them.

pnc ber --scheme examples/plugins/two_squares.py:TwoSquares,standard --modulation 4qam

At the fade state z = 1 the relay hears x_a + x_b, so a square that depends only on that sum
removes the singular state. At z = j it hears x_a + j x_b, which needs the same square with B's
points turned by a quarter. Each also serves the opposite state, -1 or -j, with 4-QAM.
"""

import numpy as np

from gr_pnc import Codebook
from gr_pnc.phy import MapScheme


class TwoSquares(MapScheme):
    name = "two-squares"

    def supports(self, book: Codebook) -> bool:
        return book.name in ("4qam", "16qam", "64qam")

    def squares(self, book: Codebook) -> np.ndarray:
        side = round(len(book.points_a) ** 0.5)
        step = 2 * np.abs(book.points_a.real).min()
        squares = []
        for z in (1, 1j):
            heard = (book.points_a[:, None] + z * book.points_b) / step
            i, q = (np.rint(part).astype(int) % side for part in (heard.real, heard.imag))
            squares.append(i * side + q)
        return np.array(squares)

    def select(
        self, book: Codebook, h_a: np.ndarray, h_b: np.ndarray, noise_var: np.ndarray
    ) -> np.ndarray:
        z = h_b / h_a
        return np.where(np.abs(z.real) >= np.abs(z.imag), 0, 1)
