"""Floods a testbed with UDP at ten times what it delivers, and prints each program's memory.

The link is adaptive, on a channel so poor that hybrid ARQ is always at work.
"""

import argparse
import json
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

LOAD, DATAGRAM_BYTES, READINGS = 10, 1000, 10


def megabytes(process: subprocess.Popen) -> float:
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(status.split("VmRSS:")[1].split()[0]) / 1000


def free_port() -> int:
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def last_status(log: Path) -> dict:
    lines = log.read_text().split("\n")[:-1] if log.exists() else []
    return json.loads(lines[-1]) if lines else {"bytes_received": 0}


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--minutes", type=float, default=10)
parser.add_argument("--snr", default="15")
args = parser.parse_args()

with ExitStack() as stack:
    folder = stack.enter_context(tempfile.TemporaryDirectory())
    sender = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
    sender.bind(("127.0.0.1", 0))
    ports = {node: free_port() for node in "ab"}
    nodes = (["node", n, f"--udp={port}", f"--log={folder}/{n}"] for n, port in ports.items())
    programs = {}
    for words in ["air", f"--snr={args.snr}"], ["relay"], *nodes:
        command = [sys.executable, "-m", "gr_pnc", *words, f"--air=ipc://{folder}/air"]
        process = stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL))
        programs[words[words[0] == "node"]] = process
        stack.callback(process.terminate)
    while not all(last_status(Path(folder, node)).get("frames_received") for node in ports):
        if ended := [name for name, process in programs.items() if process.poll() is not None]:
            sys.exit(f"{ended[0]} has ended")
        time.sleep(0.5)
    start, sent = time.monotonic(), 0
    for reading in range(1, READINGS + 1):
        while time.monotonic() - start < 60 * args.minutes * reading / READINGS:
            status = last_status(Path(folder, "a"))
            # The air has its own clock, so the load follows what was delivered.
            due = LOAD * status["bytes_received"] // DATAGRAM_BYTES - sent
            for _ in range(count := max(due // 4, 10)):
                for port in ports.values():
                    sender.sendto(bytes(DATAGRAM_BYTES), ("127.0.0.1", port))
            sent += count
            time.sleep(0.1)
        sizes = ", ".join(f"{name} {megabytes(process):.1f}" for name, process in programs.items())
        load = sent * DATAGRAM_BYTES / max(status["bytes_received"], 1)
        print(
            f"round {status['rounds']:,}, load {load:.1f}, {status['retransmissions']:,} repeats "
            f"of {status['packets_sent']:,} packets; MB: {sizes}",
            flush=True,
        )
