"""The unit of work. A batch's result depends on its number and the settings, not on who runs it."""

import json
import os
import sys
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from .._errors import InputError, JobError
from .._plugins import Plugin
from .._version import __version__
from ..channel import ChannelConfig
from ._results import first_difference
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
    goodput: bool = False  # in place of error counts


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
        sums = run_blocks(sweep.book, sweep.scheme_named(batch.scheme), air, shape, seeds)
    else:
        from ._frames import run_rounds
        from ._goodput import steady_counts

        seed = int(seeds.generate_state(1, np.uint64)[0]) >> 1
        air = replace(sweep.air, snr_db=batch.snr_db, seed=seed)
        run = sweep.link_for(batch.scheme), air, batch.blocks
        sums = steady_counts(*run) if batch.goodput else tally(run_rounds(*run))
    return sums.ravel().tolist()


def pack(sweep: Sweep) -> bytes:
    """A sweep for another process: a line of JSON, then the samples of any interference."""
    samples = b"" if sweep.air.interference is None else sweep.air.interference.tobytes()
    references = {name: plugin.reference for name, plugin in sweep.plugins.items()}
    header = {"version": __version__, "modulation": sweep.modulation, "settings": sweep.to_dict()}
    return json.dumps(header | {"references": references}).encode() + b"\n" + samples


def own_objects(sweep: Sweep) -> dict[str, Plugin]:
    """The plug-ins that were given as objects, which another process cannot load by name."""
    return {name: plugin for name, plugin in sweep.plugins.items() if not plugin.reference}


def unpack(packed: bytes, objects: dict[str, Plugin] | None = None) -> Sweep:
    """`packed` comes from the user's own call, so the plug-ins that it names are loaded."""
    line, _, samples = packed.partition(b"\n")
    header = json.loads(line)
    if header["version"] != __version__:
        raise JobError(f"a worker has gr-pnc {__version__}, not {header['version']}")
    settings, plugins = header["settings"], header["references"] | (objects or {})
    interference = np.frombuffer(samples, np.complex64) if samples else None
    given = {
        k: v for k, v in settings.items() if k not in ("codebook", "plugins") and v is not None
    }
    given["modulation"] = header["modulation"]
    given["channel"] = ChannelConfig(**settings["channel"] | {"interference": interference})
    given["schemes"] = [plugins.get(f"scheme {name}", name) for name in settings["schemes"]]
    if code := plugins.get(f"code {settings['link'].get('code')}"):
        given["link"] = settings["link"] | {"code": code}
    if settings["link"]:
        given["link"] = {"air_version": 1, **given["link"]}
    sweep = Sweep(**given)
    if difference := first_difference(settings, sweep.to_dict()):
        raise JobError(
            f"a worker has another codebook or plug-in under the same name: {difference}"
        )
    return sweep


_unpacked = lru_cache(maxsize=1)(unpack)


def run_packed(
    packed: bytes, batch: dict[str, Any], objects: dict[str, Plugin] | None = None
) -> list[int]:
    return run_batch(unpack(packed, objects) if objects else _unpacked(packed), Batch(**batch))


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
