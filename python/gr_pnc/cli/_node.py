"""`pnc node a|b`: an end node as a program, for a file, UDP or a TUN interface."""

import argparse
from contextlib import closing
from typing import Any

from .._errors import InputError, JobError
from .._text import choice, integer
from ..link import FileTraffic, FlowTraffic, Framing, QueueTraffic, Traffic
from ..phy import LinkConfig
from ..radio.net import Bridge, Port, TunPort, UdpPort
from ._radio_options import link_for_radio
from ._station import add_station_options, run_station
from ._supervision import obey_supervisor

# Option: the kind of traffic that it belongs to, its placeholder, its help.
_TRAFFIC = {
    "--send": ("files", "FILE", "send this file"),
    "--receive": ("files", "FILE", "write the other node's file here, once it has verified"),
    "--udp": (
        "--udp",
        "[HOST:]PORT",
        "forward the UDP datagrams that arrive here (on loopback unless HOST is given)",
    ),
    "--udp-to": (
        "--udp",
        "[HOST:]PORT",
        "deliver the other node's datagrams here (default: to the last local sender)",
    ),
    "--tun": ("--tun", "NAME", "carry the IP packets of this TUN interface"),
    "--tun-address": (
        "--tun",
        "CIDR",
        "give the interface this address, such as 10.7.0.1/24, and bring it up",
    ),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "With files it ends when both have arrived. Otherwise it runs until Ctrl-C."
    parser.add_argument("node", metavar="a|b", help="which node this is")
    group = parser.add_argument_group(
        "traffic",
        "Choose files, UDP or TUN, the same at both nodes. The link neither encrypts nor "
        "authenticates them.",
    )
    for option, (_, placeholder, summary) in _TRAFFIC.items():
        spellings = (option, "--out") if option == "--receive" else (option,)
        group.add_argument(*spellings, metavar=placeholder, help=summary)
    group.add_argument(
        "--queue",
        default="128k",
        metavar="BYTES",
        help="how many bytes of datagrams may wait to be sent (default 128k)",
    )
    group.add_argument(
        "--give-up", action="store_true", help="exit with status 1 if the link stalls"
    )
    parser.add_argument("--session", type=int, help=argparse.SUPPRESS)
    add_station_options(parser)


def run(args: argparse.Namespace) -> dict[str, Any]:
    obey_supervisor(args)
    node, kind, link = choice("node", args.node, "ab"), _kind(args), link_for_radio(args)
    Framing(link, "ab".index(node))
    status = _files(args, link, node) if kind == "files" else _datagrams(args, link, node)
    if not args.json:
        print(
            f"Sent {status['bytes_sent']:,} bytes and received {status['bytes_received']:,} in "
            f"{status['rounds']:,} rounds, with {status['retransmissions']:,} repeats."
        )
    return status


def _kind(args: argparse.Namespace) -> str:
    given = {o for o in _TRAFFIC if getattr(args, o[2:].replace("-", "_")) is not None}
    kinds = {_TRAFFIC[option][0] for option in given}
    if len(kinds) != 1:
        raise InputError("a node carries one kind of traffic: --send and --receive, --udp or --tun")
    (kind,) = kinds
    if kind != "files" and kind not in given:
        raise InputError(f"{given.pop()} needs {kind}")
    return kind


def _run(
    args: argparse.Namespace, link: LinkConfig, node: str, traffic: Traffic, **options: Any
) -> dict[str, Any]:
    from ..blocks import end_node

    def make() -> end_node:
        return end_node(link, node, traffic=traffic, give_up=args.give_up, session=args.session)

    status = run_station(args, link, node, make, **options)
    if args.give_up and status["stalled"] and not status["finished_at"]:
        raise JobError(f"gave up after {status['rounds']} rounds: {status['stalled']}", status)
    return status


def _files(args: argparse.Namespace, link: LinkConfig, node: str) -> dict[str, Any]:
    with closing(FileTraffic(args.send, args.receive)) as traffic:
        status = _run(args, link, node, traffic) | {"verified": traffic.verified}
    if not status["finished_at"]:
        if status["interrupted"]:
            raise KeyboardInterrupt
        raise JobError("the node stopped before both files had arrived", status)
    if args.receive is not None and not traffic.verified:
        raise JobError(f"the other node sent no file, so {args.receive} was not written", status)
    return status


def _datagrams(args: argparse.Namespace, link: LinkConfig, node: str) -> dict[str, Any]:
    room = integer("--queue", args.queue, 1, 1 << 30)
    port: Port = (
        TunPort(args.tun, args.tun_address, room)
        if args.udp is None
        else UdpPort(args.udp, args.udp_to, room)
    )
    traffic = FlowTraffic(link, room) if args.udp is None else QueueTraffic(room)
    bridge = Bridge(port, traffic)
    with closing(port), bridge.running():
        status = _run(args, link, node, traffic, check=bridge.check)
    losses = {
        "dropped": traffic.dropped,
        "kernel_drops": bridge.kernel_drops,
        "undelivered": bridge.undelivered,
        "unsent": traffic.unsent,
    }
    if any(losses.values()) and not args.json:
        print(
            "Datagrams lost: {dropped:,} dropped ({kernel_drops:,} of them by the kernel), "
            "{undelivered:,} with nobody to take them, {unsent:,} still queued.".format(**losses)
        )
    return status | losses
