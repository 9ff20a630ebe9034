"""The unit of work. A batch's result depends on its number and the settings, not on who runs it."""

import json
import os
import sys
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from .._errors import InputError, JobError
from .._version import __version__
from ..channel import ChannelConfig
from ._settings import Sweep
from ._statistics import tally

# Batches start small, so that an easy point ends soon, and grow, so that a hard one has few.
_FIRST_BATCH = {"ideal": 1 << 17, "flat": 100, "ofdm": 20}  # symbols of ideal, else rounds
_MOST_DOUBLINGS = {"ideal": 4, "flat": 2, "ofdm": 1}


@dataclass(frozen=True)
class Batch:
    scheme: str
    snr_db: float
    number: int
    blocks: int


def batch_blocks(sweep: Sweep, number: int, blocks_before: int) -> int:
    """The size of a point's batch; 0 once the point has all the blocks that it may have."""
    size = _FIRST_BATCH[sweep.waveform] << min(number // 4, _MOST_DOUBLINGS[sweep.waveform])
    if sweep.waveform == "ideal":
        size //= sweep.block_symbols
    return max(0, min(size, sweep.block_limit - blocks_before))


def run_batch(sweep: Sweep, batch: Batch) -> list[int]:
    """The batch's `tally`, flattened. Every scheme and SNR gets the same random numbers."""
    seeds = np.random.SeedSequence(sweep.air.seed, spawn_key=(batch.number,))
    if sweep.waveform == "ideal":
        from ._ideal import run_blocks

        air = replace(sweep.air, snr_db=batch.snr_db)
        shape = (batch.blocks, sweep.block_symbols)
        sums = run_blocks(sweep.book, batch.scheme, air, shape, seeds)
    else:
        from ._frames import run_rounds

        seed = int(seeds.generate_state(1, np.uint64)[0]) >> 1
        air = replace(sweep.air, snr_db=batch.snr_db, seed=seed)
        sums = tally(run_rounds(sweep.link_for(batch.scheme), air, batch.blocks))
    return sums.ravel().tolist()


def pack(sweep: Sweep) -> bytes:
    """A sweep for another process: a line of JSON, then the samples of any interference."""
    samples = b"" if sweep.air.interference is None else sweep.air.interference.tobytes()
    header = {"version": __version__, "modulation": sweep.modulation, "settings": sweep.to_dict()}
    return json.dumps(header).encode() + b"\n" + samples


@lru_cache(maxsize=1)
def unpack(packed: bytes) -> Sweep:
    line, _, samples = packed.partition(b"\n")
    header = json.loads(line)
    if header["version"] != __version__:
        raise JobError(f"a worker has gr-pnc {__version__}, not {header['version']}")
    settings = header["settings"]
    interference = np.frombuffer(samples, np.complex64) if samples else None
    sweep = Sweep(
        modulation=header["modulation"],
        channel=ChannelConfig(**settings["channel"] | {"interference": interference}),
        **{
            name: value
            for name, value in settings.items()
            if name not in ("modulation", "channel", "codebook") and value is not None
        },
    )
    if sweep.to_dict() != settings:
        raise JobError(f"a worker has another codebook under the name {sweep.modulation}")
    return sweep


def run_packed(packed: bytes, batch: dict[str, Any]) -> list[int]:
    return run_batch(unpack(packed), Batch(**batch))


def serve() -> None:
    """Be a worker process: read a packed sweep after its length, then answer batch by batch."""
    requests, replies = sys.stdin.buffer, os.dup(1)
    os.dup2(2, 1)  # whatever a library prints must not be taken for a reply
    packed = requests.read(int(requests.readline() or 0))
    for line in requests:
        try:
            reply: dict[str, Any] = {"sums": run_packed(packed, json.loads(line))}
        except (InputError, JobError) as error:
            reply = {"error": str(error), "wrong_call": isinstance(error, InputError)}
        try:
            os.write(replies, json.dumps(reply).encode() + b"\n")
        except BrokenPipeError:  # the sweep was killed
            return
