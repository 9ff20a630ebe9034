"""Two pictures to send, as arrays [row, column, colour] of bytes."""

import numpy as np

HEIGHT, WIDTH = 270, 360

Colour = tuple[int, int, int]


def _gradient(top: Colour, bottom: Colour, share: np.ndarray) -> np.ndarray:
    share = np.clip(share, 0, 1)[..., None]
    return (1 - share) * top + share * bottom


def _lay(picture: np.ndarray, depth: np.ndarray, colour: Colour | np.ndarray) -> None:
    """Paint where `depth`, the distance inside a shape as a share of the height, is positive."""
    cover = np.clip(depth * HEIGHT + 0.5, 0, 1)[..., None]
    picture += cover * (colour - picture)


def postcards() -> tuple[np.ndarray, np.ndarray]:
    """A boat by day, and mountains at sunset."""
    y, x = np.indices((HEIGHT, WIDTH)) / HEIGHT

    def disc(across: float, down: float, radius: float) -> np.ndarray:
        return radius - np.hypot(x - across, y - down)

    def inside(*edges: np.ndarray) -> np.ndarray:
        return np.minimum.reduce(edges)

    sea = _gradient((40, 120, 220), (200, 230, 250), y / 0.65)
    _lay(sea, disc(0.22, 0.18, 0.09), (255, 240, 150))
    for across, down, radius in (1.02, 0.2, 0.05), (1.09, 0.17, 0.07), (1.17, 0.2, 0.05):
        _lay(sea, disc(across, down, radius), (250, 250, 255))
    _lay(sea, y - 0.62, (30, 110, 180))
    _lay(sea, inside(x - 0.68, 0.68 - y, 0.55 * (y - 0.14) - (x - 0.68)), (255, 255, 255))
    _lay(sea, inside(0.66 - x, 0.68 - y, 0.5 * (y - 0.24) - (0.66 - x)), (230, 60, 50))
    _lay(sea, inside(y - 0.7, 0.32 - np.abs(x - 0.69) - (y - 0.7), 0.82 - y), (90, 50, 30))
    for wave in range(3):
        crest = 0.79 + 0.07 * wave + 0.012 * np.sin(30 * x + 2 * wave)
        _lay(sea, y - crest, (20 - 6 * wave, 90 - 16 * wave, 165 - 18 * wave))

    hills = _gradient((90, 40, 120), (255, 170, 60), y / 0.55)
    _lay(hills, disc(0.85, 0.4, 0.14), (255, 235, 170))
    for ridge in range(4):
        peaks = sum(np.abs(np.sin((2.3 + ridge) * n * x + n + 2 * ridge)) / n for n in (1, 2, 5))
        colour = _gradient((190, 85, 90), (35, 20, 55), np.array(ridge / 3))
        _lay(hills, y - (0.36 + 0.15 * ridge + 0.11 * peaks), colour)
    return sea.astype(np.uint8), hills.astype(np.uint8)
