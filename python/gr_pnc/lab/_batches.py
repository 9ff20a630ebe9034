"""The unit of work. A batch's result depends on its number and the settings, not on who runs it."""

import gc
import json
import os
import sys
import time
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np

from .._errors import InputError, JobError
from .._plugins import Plugin
from .._version import __version__
from ..channel import ChannelConfig, Trace
from ..phy import CheckedScheme, LinkConfig, precodes
from ._power import REFERENCE, PowerMeter, boosted, ideal_boost, ideal_power
from ._results import first_difference
from ._settings import Sweep
from ._statistics import tally
from ._vary import Varied

# Batches start small, so that an easy point ends soon, and grow, so that a hard one has few.
# The first one's size, and how often that doubles. It is in symbols for `uncoded`, else in blocks.
_SIZES = {
    "uncoded": (1 << 17, 4), "coded": (32, 3), "flat": (100, 2), "ofdm": (20, 1),
    "goodput": (100, 0), "capacity": (1 << 15, 5),
}  # fmt: skip
_CALIBRATION_ROUNDS = 12  # over which a link's power is measured for equal energy
_FULL_COLLECTION_SECONDS = 10  # one takes a tenth of a second, among Numba's many objects

Outcome = tuple[list[float], float]  # a batch's sums, and the stations' mean power


@dataclass(frozen=True)
class Batch:
    """`command` says what is measured. `first` is the number of its first block in the point."""

    command: str
    scheme: str
    snr_db: float
    varied: Varied = field(hash=False)
    number: int = 0
    first: int = 0
    blocks: int = 1


def batch_blocks(sweep: Sweep, batch: Batch) -> int:
    """The size that `batch` is to have; 0 once its point has all the blocks that it may have."""
    kind = sweep.model if batch.command == "ber" else batch.command
    size = _SIZES[kind][0] << min(batch.number // 4, _SIZES[kind][1])
    if kind == "uncoded":
        size //= sweep.value_of("block_symbols", batch.varied)
    return max(0, min(size, sweep.block_limit - batch.first))


def run_batch(sweep: Sweep, batch: Batch) -> Outcome:
    """Every point of a sweep gets the same random numbers."""
    air = sweep.air_for(batch.varied, snr_db=batch.snr_db)
    seeds = np.random.SeedSequence(air.seed, spawn_key=(batch.number,))
    run, began = _ideal_batch if sweep.waveform == "ideal" else _real_batch, time.monotonic()
    outcome = run(sweep, batch, air, seeds)
    # Frames and stations refer to each other, and hold large arrays in too few objects for Python
    # to collect them by itself.
    due = time.monotonic() // _FULL_COLLECTION_SECONDS > began // _FULL_COLLECTION_SECONDS
    gc.collect(2 if due else 1)
    return outcome


def _ideal_batch(
    sweep: Sweep, batch: Batch, air: ChannelConfig, seeds: np.random.SeedSequence
) -> Outcome:
    from ._capacity import capacity_sums
    from ._ideal import Draws, Model, run_blocks
    from ._ideal_coded import run_coded_blocks

    scheme, varied = sweep.scheme_named(batch.scheme), batch.varied
    blocks = range(batch.first, batch.first + batch.blocks)
    boost = ideal_boost(scheme) if sweep.equal_energy else 1.0
    power = boost * ideal_power(scheme)
    if batch.command == "capacity":
        target = sweep.value_of("outage_at", varied)
        return [*capacity_sums(scheme, air, blocks, seeds, outage_at=target, boost=boost)], power
    draws = Draws(boosted(air, boost), seeds, sweep.value_of("csi_error", varied))
    link = sweep.link_for(batch.scheme, varied)
    if precodes(scheme, link.shared_clock):
        draws.precoder = CheckedScheme(scheme, sweep.book)
    if sweep.model == "coded":
        sums = run_coded_blocks(link, draws, blocks)
    else:
        symbols = sweep.value_of("block_symbols", varied)
        sums = run_blocks(Model(sweep.book, scheme), draws, blocks, symbols)
    return sums.ravel().tolist(), power


def _real_batch(
    sweep: Sweep, batch: Batch, air: ChannelConfig, seeds: np.random.SeedSequence
) -> Outcome:
    from ._goodput import cut_set_bound

    link, boost = sweep.link_for(batch.scheme, batch.varied), 1.0
    if sweep.equal_energy:
        reference = _usual_power(batch.command, replace(link, scheme=REFERENCE, shared_clock=False))
        own = _usual_power(batch.command, link)
        if link.shaped:  # whose shape, and so its power, depends on the air
            own = (
                _run_stations(batch.command, link, air, _CALIBRATION_ROUNDS, sweep.traffic)[1]
                or own
            )
        boost = reference / own
    seed = int(seeds.generate_state(1, np.uint64)[0]) >> 1
    fading = air.fading.after(batch.first, link) if isinstance(air.fading, Trace) else air.fading
    own_air = boosted(replace(air, seed=seed, fading=fading), boost)
    sums, power = _run_stations(batch.command, link, own_air, batch.blocks, sweep.traffic)
    if batch.command == "goodput" and not batch.number:
        sums[-1] = cut_set_bound(link, air)
    return sums, boost * power


def _run_stations(
    command: str, link: LinkConfig, air: ChannelConfig, rounds: int, traffic: Any = None
) -> Outcome:
    from ._frames import run_rounds
    from ._goodput import steady_run

    if command == "goodput":
        sums, power = steady_run(link, air, rounds, traffic)
        return [*sums], power
    counts = run_rounds(link, air, rounds, meter := PowerMeter(link))
    return tally(counts).ravel().tolist(), meter.power


@lru_cache(maxsize=32)
def _usual_power(command: str, link: LinkConfig) -> float:
    """On a good channel, since stations that cannot join send next to nothing."""
    return _run_stations(command, link, ChannelConfig("rician"), _CALIBRATION_ROUNDS)[1]


def pack(sweep: Sweep) -> bytes:
    """A sweep for another process: a line of JSON, any interference, and any trace's gains."""
    air = sweep.air
    samples = b"" if air.interference is None else air.interference.tobytes()
    references = {name: plugin.reference for name, plugin in sweep.plugins.items()}
    header: dict[str, Any] = {
        "version": __version__,
        "modulation": sweep.modulation,
        "settings": sweep.to_dict(),
    }
    header |= {"references": references, "interference_bytes": len(samples)}
    if isinstance(trace := air.fading, Trace):
        delays = trace.delays[: len(trace.a)].tolist()
        header["trace"] = {
            "shape": trace.a.shape,
            "tau": delays,
            "snapshot_rate": trace.snapshot_rate,
        }
        samples += trace.a.tobytes()
    return json.dumps(header).encode() + b"\n" + samples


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
    values, split = np.frombuffer(samples, np.complex64), header["interference_bytes"] // 8
    own = {"interference": values[:split] if split else None, "fading": plugins.get("fading")}
    if trace := header.get("trace"):
        own["fading"] = trace | {"a": values[split:].reshape(trace["shape"])}
    given = {
        k: v for k, v in settings.items() if k not in ("codebook", "plugins") and v is not None
    }
    given["modulation"] = header["modulation"]
    given["channel"] = ChannelConfig(**settings["channel"] | own)
    given["schemes"] = [plugins.get(f"scheme {name}", name) for name in settings["schemes"]]
    if code := plugins.get(f"code {settings['link'].get('code')}"):
        given["link"] = settings["link"] | {"code": code}
    if settings["waveform"] != "ideal":
        given["link"] = {"air_version": 1, **given["link"]}
    if "block-symbols" in settings.get("vary", ()):
        given["link"] = {k: v for k, v in given["link"].items() if k != "symbols"}
    sweep = Sweep(**given)
    if difference := first_difference(settings, sweep.to_dict()):
        raise JobError(
            f"a worker has another codebook or plug-in under the same name: {difference}"
        )
    return sweep


_unpacked = lru_cache(maxsize=1)(unpack)


def run_packed(
    packed: bytes, batch: dict[str, Any], objects: dict[str, Plugin] | None = None
) -> Outcome:
    return run_batch(unpack(packed, objects) if objects else _unpacked(packed), Batch(**batch))


def serve() -> None:
    """Be a worker process: read a packed sweep after its length, then answer batch by batch."""
    requests, replies = sys.stdin.buffer, os.dup(1)
    os.dup2(2, 1)  # whatever a library prints must not be taken for a reply
    packed = requests.read(int(requests.readline() or 0))
    for line in requests:
        try:
            reply: dict[str, Any] = {"outcome": run_packed(packed, json.loads(line))}
        except (InputError, JobError) as error:
            reply = {"error": str(error), "wrong_call": isinstance(error, InputError)}
        try:
            os.write(replies, json.dumps(reply).encode() + b"\n")
        except BrokenPipeError:  # the sweep was killed
            return
