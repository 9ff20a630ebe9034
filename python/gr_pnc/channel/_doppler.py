"""Path gains that change continuously, as sums of sinusoids."""

import numpy as np

_SINUSOIDS = 32  # for each path
_STEPS_A_CYCLE = 512  # of the largest shift; holding a gain for one step errs by -52 dB
_KNOT_STEPS, _PAGE_KNOTS = 8, 256
_BELL_EDGE = 5  # times its parameter, where TGn cuts its bell off


class Doppler:
    """Independent gains of unit power for `paths`, each held for `step` samples.

    The spectrum is Jakes's with the largest shift `shift`, in cycles a sample; or, with `bell`,
    that of IEEE 802.11 TGn, 1 / (1 + 9 (f / shift)**2). A gain depends on its step's number alone.
    """

    def __init__(
        self, generator: np.random.Generator, paths: int, shift: float, bell: bool
    ) -> None:
        fastest = shift * (_BELL_EDGE if bell else 1)
        self.step = int(np.clip(1 / (_STEPS_A_CYCLE * fastest + 1e-12), 1, 1024))
        # One sinusoid in each equal share of the spectrum's power, so that a single run has it.
        share = (np.arange(_SINUSOIDS) + generator.uniform(0.1, 0.4, (paths, 1))) / _SINUSOIDS
        if bell:
            shifts = shift / 3 * np.tan((2 * share - 1) * np.arctan(3 * _BELL_EDGE))
        else:
            shifts = shift * np.cos(np.pi * share)
        self._per_knot = shifts * self.step * _KNOT_STEPS
        self._phases = generator.uniform(size=shifts.shape)
        knots = np.arange(_PAGE_KNOTS + 1)[:, None, None]
        self._turns = np.exp(2j * np.pi * self._per_knot * knots) / np.sqrt(_SINUSOIDS)
        self._page, self._gains = -1, np.empty(0)

    def gains(self, first: int, count: int) -> np.ndarray:
        """[step, path], for `count` steps from the step `first` on."""
        parts, size = [], _PAGE_KNOTS * _KNOT_STEPS
        for page in range(first // size, (first + count - 1) // size + 1):
            if page != self._page:
                self._page, self._gains = page, self._whole_page(page)
            parts.append(self._gains[max(first - page * size, 0) : first + count - page * size])
        return np.concatenate(parts)

    def _whole_page(self, page: int) -> np.ndarray:
        start = np.exp(2j * np.pi * (self._phases + self._per_knot * page * _PAGE_KNOTS))
        knots = np.einsum("kps,ps->kp", self._turns, start)[:, None]
        between = np.arange(_KNOT_STEPS)[:, None] / _KNOT_STEPS
        return (knots[:-1] + between * np.diff(knots, axis=0)).reshape(-1, len(start))
