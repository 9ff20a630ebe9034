"""The LDPC code's block error rates beside published ones, for BPSK in AWGN.

The gap is the Eb/N0 at which our curve reaches a published rate, less the published Eb/N0. Below
0 we need less signal.
"""

import argparse
import itertools

import numpy as np

from gr_pnc.phy.fec import Ldpc

# (n, k): {Eb/N0 in dB: block error rate}, with 20 iterations of belief propagation, from the 5G
# coding tutorial of NVIDIA's Sionna.
PUBLISHED = {
    (1000, 500): {1.5: 7.44e-2, 1.75: 1.89e-2, 2.0: 2.81e-3},
    (2000, 1000): {1.25: 1.475e-1, 1.5: 2.45e-2, 1.75: 2.18e-3},
    (8000, 4000): {1.0: 4.16e-1, 1.25: 1.91e-2},
}
STEP_DB = 0.125


def count_errors(n: int, k: int, ebn0_db: float, enough: int, most: int) -> tuple[int, int]:
    """Block errors and blocks, up to `enough` of the one or `most` of the other."""
    code, generator = Ldpc("1/2"), np.random.default_rng([n, round(1000 * ebn0_db)])
    noise_var, errors, blocks = n / (2 * k) * 10 ** (-ebn0_db / 10), 0, 0
    while errors < enough and blocks < most:
        message = generator.integers(2, size=k, dtype=np.uint8)
        noise = noise_var**0.5 * generator.standard_normal(n, np.float32)
        y = 1 - 2 * code.encode(message, n).astype(np.float32) + noise
        errors += not np.array_equal(code.decode(2 * y / noise_var, k), message)
        blocks += 1
    return errors, blocks


def crossing(curve: dict[float, tuple[int, int]], rate: float) -> float:
    """The Eb/N0 at which the curve falls to `rate`, by interpolating its logarithm."""
    points = [(db, errors / blocks) for db, (errors, blocks) in curve.items() if errors]
    for (left, high), (right, low) in itertools.pairwise(points):
        if high >= rate > low:
            return left + (right - left) * np.log(high / rate) / np.log(high / low)
    return np.nan


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--errors", type=int, default=200, help="that end a point")
    parser.add_argument("--blocks", type=int, default=100_000, help="the most for a point")
    args = parser.parse_args()
    print("| (n, k) | Eb/N0, dB | Published | Ours | Errors / blocks | Gap, dB |")
    print("|---|---|---|---|---|---|")
    for (n, k), published in PUBLISHED.items():
        grid = np.arange(min(published) - 3 * STEP_DB, max(published) + STEP_DB / 2, STEP_DB)
        curve = {db: count_errors(n, k, db, args.errors, args.blocks) for db in grid.tolist()}
        for db, rate in published.items():
            errors, blocks = curve[db]
            print(
                f"| ({n}, {k}) | {db:.2f} | {rate:.2e} | {errors / blocks:.1e} "
                f"| {errors} / {blocks:,} | {crossing(curve, rate) - db:+.2f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
