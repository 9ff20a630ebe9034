"""Two files, sent each way between three programs."""

import numpy as np

ROLES = ("relay", "a", "b")


def make_files(folder, size, seed=0):
    generator = np.random.default_rng(seed)
    for node in "ab":
        (folder / node).write_bytes(generator.bytes(size))


def start(programs, role, *words, within=()):
    if role != "relay":
        folder = programs.folder
        words = (*words, "--send", folder / role, "--receive", folder / f"at_{role}")
    return programs.station(role, *words, within=within)


def assert_delivered(programs, started):
    results = {node: started[node].result() for node in "ab"}
    for node, other in "ab", "ba":
        folder = programs.folder
        assert (folder / f"at_{node}").read_bytes() == (folder / other).read_bytes()
    return results
