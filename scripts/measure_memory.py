"""Floods a testbed with UDP for ten minutes, and prints each program's memory every minute."""

import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

MINUTES = 10
DATAGRAMS_A_SECOND = 1000  # of 1,000 bytes, each way: ten times what the link carries at 1 MS/s


def megabytes(process: subprocess.Popen) -> float:
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(status.split("VmRSS:")[1].split()[0]) / 1000


def free_port() -> int:
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


with ExitStack() as stack:
    folder = stack.enter_context(tempfile.TemporaryDirectory())
    sender = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
    sender.bind(("127.0.0.1", 0))
    ports = {node: free_port() for node in "ab"}
    programs = {}
    for words in ["air"], ["relay"], *(["node", n, f"--udp={port}"] for n, port in ports.items()):
        command = [sys.executable, "-m", "gr_pnc", *words, f"--air=ipc://{folder}/air"]
        programs[" ".join(words[:2])] = process = stack.enter_context(subprocess.Popen(command))
        stack.callback(process.terminate)
    start, sent = time.monotonic(), 0
    for minute in range(1, MINUTES + 1):
        while (passed := time.monotonic() - start) < 60 * minute:
            while sent < passed * DATAGRAMS_A_SECOND:
                for port in ports.values():
                    sender.sendto(bytes(1000), ("127.0.0.1", port))
                sent += 1
            time.sleep(0.01)
        sizes = (f"{name} {megabytes(process):.1f} MB" for name, process in programs.items())
        print(f"minute {minute}:", ", ".join(sizes), flush=True)
