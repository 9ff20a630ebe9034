"""Whole commands, each in a process of its own."""

import os
import statistics
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any

from ..._children import pnc_command
from ._timing import require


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
