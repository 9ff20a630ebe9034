"""Whether the stations' memory stays flat while they are offered far more than they can carry."""

import json
import subprocess
from pathlib import Path
from typing import Any

from ..._children import python_command
from ...channel import ChannelConfig
from ...link import Loop, QueueTraffic, RelayStation, TrafficNode
from ...phy import A, B, LinkConfig
from ._timing import require

_LOAD, _DATAGRAM = 10, bytes(1000)
_SNR_DB = 15  # at which hybrid ARQ is always at work
_QUEUE_BYTES = 1 << 17  # as `pnc node` has it


def _megabytes() -> float:
    return int(Path("/proc/self/status").read_text().split("VmRSS:")[1].split()[0]) / 1000


def flood(rounds: int) -> dict[str, Any]:
    """All three stations in this process. Memory is read after a fifth of `rounds` and all."""
    link, queues = LinkConfig(adaptive=True), [QueueTraffic(_QUEUE_BYTES) for _ in (A, B)]
    a, b = (TrafficNode(link, node, queues[node], session=node) for node in (A, B))
    loop = Loop(link, ChannelConfig("usrp", snr_db=_SNR_DB), a, b, RelayStation(link))
    offered, sizes = 0, []
    for stop in rounds // 5, rounds:
        while a.listener.heard.end < stop * link.round_samples:
            while offered <= _LOAD * queues[A].received_bytes + _QUEUE_BYTES:
                offered += len(_DATAGRAM)
                for queue in queues:
                    queue.offer(_DATAGRAM)
            loop.step()
            for queue in queues:
                while queue.take() is not None:
                    pass
        sizes.append(_megabytes())
    status = a.link_layer.status()
    return {
        "rounds": rounds,
        "load": offered / max(status["bytes_received"], 1),
        "repeats": status["retransmissions"] / status["packets_sent"],
        "early_mb": sizes[0],
        "late_mb": sizes[1],
    }


def memory(repeats: int) -> dict[str, Any]:
    """In a new process, where no memory that was freed before can hide a leak."""
    code = f"import json, {__name__} as m; print(json.dumps(m.flood({200 * repeats})))"
    done = subprocess.run(python_command(code), capture_output=True, text=True)
    require(done.returncode == 0, f"the flood failed: {done.stderr[-200:].strip()}")
    return dict(json.loads(done.stdout))
