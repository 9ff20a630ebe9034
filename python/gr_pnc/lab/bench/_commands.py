"""Whole commands, each in a process of its own."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from ..._children import pnc_command
from ..._errors import InputError
from ._timing import Rate, Row, medians, require

_FILE_BYTES = 1_000_000
_FIXED = ("--modulation=16qam", "--code-rate=3/4", "--channel=usrp")


def _run(*words: object) -> tuple[float, float]:
    """Seconds, and the peak of memory in MB."""
    start = time.perf_counter()
    process = subprocess.Popen([*pnc_command(), *map(str, words)], stdout=subprocess.DEVNULL)
    peak = 0
    # A child's own count begins with what its parent held, so Linux is asked while it runs.
    while process.poll() is None:
        peak = max(peak, _peak_kb(process.pid))
        time.sleep(0.01 if time.perf_counter() - start < 5 else 0.1)
    require(process.returncode == 0, f"pnc {words[0]} failed")
    return time.perf_counter() - start, peak / 1000


def _peak_kb(pid: int) -> int:
    try:
        return int(Path(f"/proc/{pid}/status").read_text().split("VmHWM:")[1].split()[0])
    except (OSError, IndexError):
        return 0


def exchange_cost(size: int) -> dict[str, Any]:
    """Of `size` bytes each way, at the defaults."""
    with tempfile.TemporaryDirectory(prefix="pnc") as folder:
        with open(file := Path(folder, "file"), "wb") as stream:
            for start in range(0, size, 1 << 20):
                stream.write(os.urandom(min(size - start, 1 << 20)))
        seconds, memory = _run("exchange", file, file, "--out", folder)
    return {"bytes": size, "seconds": seconds, "memory_mb": memory}


def start_up() -> dict[str, float]:
    return {
        "help_s": statistics.median(_run("--help")[0] for _ in range(3)),
        "small_exchange_s": statistics.median(exchange_cost(1000)["seconds"] for _ in range(3)),
    }


def _exchange(command: list[str], source: Path | None, file: Path) -> tuple[int, float, float]:
    """Samples of air, seconds on the wall clock, and CPU seconds."""

    def used() -> float:
        """Windows does not count a child's time, so there the wall clock stands in."""
        times = os.times()
        return (
            time.perf_counter() if os.name == "nt" else times.children_user + times.children_system
        )

    words = ["exchange", str(file), str(file), f"--out={file.parent}", "--json", *_FIXED]
    settings = {**os.environ, "PYTHONPATH": str(source)} if source else None
    start, before = time.perf_counter(), used()
    done = subprocess.run([*command, *words], capture_output=True, cwd=file.parent, env=settings)
    require(done.returncode == 0, f"pnc exchange failed: {done.stderr.decode()[-200:].strip()}")
    return json.loads(done.stdout)["samples"], time.perf_counter() - start, used() - before


def exchanges(repeats: int, checkout: str) -> Iterator[Row]:
    """`pnc exchange` beside that of another checkout. The start-up is deducted."""
    source = Path(checkout, "python").expanduser().resolve()
    if not (source / "gr_pnc").is_dir():
        raise InputError(f"{checkout} is no checkout of gr-pnc: it has no python/gr_pnc")
    with tempfile.TemporaryDirectory(prefix="pnc") as folder:
        (short := Path(folder, "short")).write_bytes(os.urandom(1000))
        (long := Path(folder, "long")).write_bytes(os.urandom(_FILE_BYTES))

        def side(command: list[str], source: Path | None) -> float:
            runs = (_exchange(command, source, file) for file in (long, short))
            samples, wall, cpu = (whole - start for whole, start in zip(*runs, strict=True))
            return Rate.of(samples / wall, samples / cpu)

        other = partial(side, [sys.executable, "-m", "gr_pnc"], source)
        ours, theirs = medians(min(repeats, 5), partial(side, pnc_command(), None), other)
    yield Row("pnc exchange, 16-QAM 3/4", "the other checkout", "samples", ours, theirs)
