"""A voice call beside a TCP transfer over TUN: the call's delay, and what TCP keeps.

Needs root. The three stations run in this process, held back to real time, between two network
namespaces with the kernel's own TCP. Delays and rates are in air time.
"""

import argparse
import ctypes
import socket
import struct
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np

from gr_pnc import ChannelConfig, LinkConfig
from gr_pnc.lab import steady_goodput
from gr_pnc.link import FlowTraffic, Loop, RelayStation, TrafficNode, warm_up
from gr_pnc.radio.net import TunPort

CLONE_NEWNET = 0x40000000
FAR = "10.7.0.2", 5001
CALL_RATE, CALL_BYTES = 50, 160
IDLE, RAMP = 10, 25  # seconds of air time before TCP starts, and before it is measured


def host(number):
    """A TUN interface and two sockets. They keep the namespace of the thread that made them."""

    def make():
        if ctypes.CDLL(None).unshare(CLONE_NEWNET):
            raise SystemExit("network namespaces need root")
        port = TunPort("pnc0", f"10.7.0.{number}/24", 1 << 17)
        return port, socket.socket(), socket.socket(type=socket.SOCK_DGRAM)

    with ThreadPoolExecutor(1) as thread:
        port, tcp, udp = thread.submit(make).result()
    for each in tcp, udp:
        each.bind((f"10.7.0.{number}", FAR[1]))
        each.setblocking(False)
    return port, tcp, udp


def measure(link, channel, congestion, seconds):
    (port_a, client, caller), (port_b, server, callee) = host(1), host(2)
    client.setsockopt(socket.IPPROTO_TCP, socket.TCP_CONGESTION, congestion.encode())
    server.listen()
    queues = [FlowTraffic(link), FlowTraffic(link)]
    nodes = [TrafficNode(link, n, queues[n], n) for n in (0, 1)]
    loop, began = Loop(link, channel, *nodes, RelayStation(link)), time.monotonic()
    delays, said, peer, got, now = {}, 3 * CALL_RATE, None, 0, 0.0
    while now < RAMP + seconds + 3:
        loop.step()
        now = nodes[0].listener.heard.end / link.sample_rate
        time.sleep(max(began + now - time.monotonic(), 0))
        for port, queue in zip((port_a, port_b), queues, strict=True):
            for packet in iter(queue.take, None):
                port.write(packet)
        with suppress(BlockingIOError):
            while True:
                (number,) = struct.unpack_from("I", callee.recv(CALL_BYTES))
                delays[number] = now - number / CALL_RATE
        while said < now * CALL_RATE:
            caller.sendto(struct.pack("I", said).ljust(CALL_BYTES), FAR)
            said += 1
        if now > IDLE and not peer:
            client.connect_ex(FAR)
            with suppress(BlockingIOError):
                peer = server.accept()[0]
        if peer:
            with suppress(BlockingIOError):
                client.send(bytes(1 << 16))
            with suppress(BlockingIOError):
                got += len(peer.recv(1 << 22, socket.MSG_DONTWAIT)) * (0 < now - RAMP <= seconds)
        for port, queue in zip((port_a, port_b), queues, strict=True):
            while (packet := port.read(0)) is not None:
                queue.offer(packet)
    idle, loaded = (
        np.array([delays.get(n, np.inf) for n in range(first * CALL_RATE, last * CALL_RATE)])
        for first, last in ((3, IDLE), (RAMP, RAMP + seconds))
    )
    return idle, loaded, got / seconds, queues[0], now / (time.monotonic() - began)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scheme", default="auto")
    parser.add_argument("--snr", type=float, default=30)
    parser.add_argument("--congestion", default="cubic,bbr")
    parser.add_argument("--seconds", type=int, default=60)
    args = parser.parse_args()
    link = LinkConfig(scheme=args.scheme, adaptive=True)
    channel = ChannelConfig("usrp", snr_db=args.snr)
    warm_up(link)
    left = steady_goodput(link, channel) / 16 * link.sample_rate - CALL_RATE * (CALL_BYTES + 28)
    for congestion in args.congestion.split(","):
        idle, loaded, rate, queue, pace = measure(link, channel, congestion, args.seconds)
        print(
            f"{congestion}: the call's median delay is {1e3 * np.median(idle):.0f} ms alone and "
            f"{1e3 * np.median(loaded):.0f} ms beside TCP (95%: "
            f"{1e3 * np.percentile(loaded, 95, method='lower'):.0f}), and it loses "
            f"{np.isinf(loaded).mean():.1%}. TCP carries {rate / 1e3:.0f} kB/s, {rate / left:.0%} "
            f"of what the call leaves of one direction; {queue.dropped} packets were dropped, "
            f"{queue.delay_drops} by CoDel. It ran at {pace:.2f} of real time."
        )


if __name__ == "__main__":
    main()
