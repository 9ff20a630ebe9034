"""Builds, runs and drops many flowgraphs in one process, and prints what they leave behind.

python scripts/measure_flowgraphs.py [COUNT]
"""

import ctypes
import gc
import json
import resource
import sys
from pathlib import Path

from gnuradio import blocks as stock
from gnuradio import gr

from gr_pnc import ChannelConfig, LinkConfig, blocks
from gr_pnc.lab.ring import connect_ring

LINK, CHANNEL = LinkConfig(symbols=32), ChannelConfig("awgn", snr_db=35, fade_state=0.5j)
DATA = list(range(256)) * 4
WARM_UP = 6  # flowgraphs, after which the kernels are loaded and the heap has its size


def ring(top: gr.top_block, sinks: list[stock.vector_sink_b]) -> None:
    stations = {node: blocks.stream_node(LINK, node) for node in "ab"}
    for node, sink in zip(stations.values(), sinks, strict=True):
        top.connect(stock.vector_source_b(DATA), (node, 1), sink)
    connect_ring(top, LINK, CHANNEL, stations | {"relay": blocks.relay(LINK)})


def chain(top: gr.top_block, sinks: list[stock.vector_sink_b]) -> None:
    uplink, sender = blocks.multiple_access_channel(LINK, CHANNEL, False), blocks.transmitter
    stages = (
        blocks.uplink_receiver,
        blocks.channel_estimator,
        blocks.map_selector,
        blocks.relay_mapper,
    )
    top.connect(uplink, *(stage(LINK) for stage in stages), relay := sender(LINK, "relay"))
    for port, node in enumerate("ab"):
        mapper, decoder = blocks.qam_mapper(LINK, node), blocks.network_decoder(LINK, node)
        top.connect(stock.vector_source_b(DATA), mapper, sender(LINK, node), (uplink, port))
        top.connect(relay, blocks.broadcast_receiver(LINK), decoder, sinks[port])
        top.msg_connect(mapper, "sent", decoder, "sent")


def run(number: int) -> int:
    """Returns how many shared-memory segments the flowgraph had."""
    top, sinks = gr.top_block(), [stock.vector_sink_b() for _ in "ab"]
    (ring, chain)[number % 2](top, sinks)
    top.run()
    if any(list(sink.data()) != DATA for sink in sinks):
        sys.exit(f"flowgraph {number} did not deliver its bytes")
    return shared_segments()


def shared_segments() -> int:
    mappings = Path("/proc/self/maps").read_text().splitlines()
    return sum(line.split()[1].endswith("s") and "(deleted)" in line for line in mappings)


def megabytes() -> float:
    pages = int(Path("/proc/self/statm").read_text().split()[1])
    return pages * resource.getpagesize() / 1e6


def usage() -> tuple[float, int, int]:
    """The heap's free pages are given back first: their number varies by tens of megabytes."""
    gc.collect()
    ctypes.CDLL("libc.so.6").malloc_trim(0)
    threads = len(list(Path("/proc/self/task").iterdir()))
    return megabytes(), gr.basic_block_ncurrently_allocated(), threads


def main(count: int) -> None:
    segments = shared_segments()
    running = max(map(run, range(WARM_UP))) - segments
    before = usage()
    for number in range(count):
        run(number)
    untrimmed = megabytes() - before[0]
    growth, blocks_left, threads = (b - a for a, b in zip(before, usage(), strict=True))
    figures = {
        "flowgraphs": count,
        "megabytes_each": round(growth / count, 3),
        "megabytes_each_with_free_heap": round(untrimmed / count, 3),
        "shared_segments_running": running,
        "shared_segments_left": shared_segments() - segments,
        "blocks_left": blocks_left,
        "threads_left": threads,
    }
    print(json.dumps(figures))


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 500)
