"""`pnc node a|b|a,b`: one end node or both as a program, for a file, UDP, TUN or a load."""

import argparse
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from .._errors import InputError, JobError
from .._text import integer
from ..link import FileTraffic, FlowTraffic, Framing, Load, QueueTraffic, Traffic
from ..phy import LinkConfig
from ..radio.net import Bridge, Port, TunPort, UdpPort
from ._experiment import add_load_option, load_rate
from ._radio_options import link_for_radio, roles_from
from ._station import add_station_options, result_of, run_stations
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
    parser.epilog = (
        "It ends when both files have arrived, after the last step of the relay's --dwell, or at "
        "Ctrl-C."
    )
    parser.add_argument(
        "node", metavar="a|b|a,b", help="which node this is; a,b is both, on a two-channel USRP"
    )
    group = parser.add_argument_group(
        "traffic",
        "Choose files, UDP, TUN or a load, the same at both nodes. The link neither "
        "encrypts nor authenticates them. For a,b all but --load take two values, as in "
        "--send A_FILE,B_FILE.",
    )
    for option, (_, placeholder, summary) in _TRAFFIC.items():
        spellings = (option, "--out") if option == "--receive" else (option,)
        group.add_argument(*spellings, metavar=placeholder, help=summary)
    add_load_option(group)
    group.add_argument(
        "--queue",
        default="128k",
        metavar="BYTES",
        help="how many bytes of datagrams or load may wait to be sent (default 128k)",
    )
    group.add_argument(
        "--give-up", action="store_true", help="exit with status 1 if the link stalls"
    )
    parser.add_argument("--session", type=int, help=argparse.SUPPRESS)
    add_station_options(parser)


@dataclass(frozen=True)
class _Carried:
    """A node's traffic, while it is open.

    conclude: afterwards, adds to the node's status, or raises if the traffic has failed.
    check: is called now and then, and may raise to stop the node.
    status: gives its own keys for the log.
    """

    traffic: Traffic
    conclude: Callable[[dict[str, Any]], None]
    check: Callable[[], None] = lambda: None
    status: Callable[[], dict[str, Any]] = dict


def run(args: argparse.Namespace) -> dict[str, Any]:
    obey_supervisor(args)
    nodes, kind, link = roles_from("node", args.node, "ab"), _kind(args), link_for_radio(args)
    with ExitStack() as stack:
        carried = {}
        for node, own in zip(nodes, _for_each(args, len(nodes)), strict=True):
            Framing(link, "ab".index(node))
            if kind == "--load":
                carried[node] = _load(own, link, node)
            else:
                opened = (_files if kind == "files" else _datagrams)(own, link)
                carried[node] = stack.enter_context(opened)
        statuses = _run(args, link, carried)
    for node, status in statuses.items():
        name = f"Node {node.upper()}: " * (len(nodes) > 1)
        try:
            if args.give_up and status["stalled"] and not status["finished_at"]:
                raise JobError(f"gave up after {status['rounds']} rounds: {status['stalled']}")
            carried[node].conclude(status)
        except JobError as error:
            raise JobError(f"{name.lower()}{error}", result_of(statuses)) from None
        if not args.json:
            print(
                f"{name}Sent {status['bytes_sent']:,} bytes and received "
                f"{status['bytes_received']:,} in {status['rounds']:,} rounds, with "
                f"{status['retransmissions']:,} repeats."
            )
    return result_of(statuses)


def _for_each(args: argparse.Namespace, count: int) -> list[argparse.Namespace]:
    """Each node's options. For two, a traffic option has two values, and a file may be left out."""
    if count == 1:
        return [args]
    each = [argparse.Namespace(**vars(args)) for _ in range(count)]
    for option, (kind, placeholder, _) in _TRAFFIC.items():
        if (text := getattr(args, name := option[2:].replace("-", "_"))) is not None:
            values = [value.strip() or None for value in text.split(",")]
            if len(values) != count or (option == kind and None in values):
                raise InputError(f"a,b needs A's and B's: {option} {placeholder},{placeholder}")
            for own, value in zip(each, values, strict=True):
                setattr(own, name, value)
    if (
        each[0].receive
        and each[1].receive
        and len({Path(own.receive).resolve() for own in each}) < 2
    ):
        raise InputError("the two nodes cannot --receive into one file")
    return each


def _kind(args: argparse.Namespace) -> str:
    given = {o for o in _TRAFFIC if getattr(args, o[2:].replace("-", "_")) is not None}
    kinds = {_TRAFFIC[option][0] for option in given}
    if args.load is not None:
        given, kinds = given | {"--load"}, kinds | {"--load"}
    if len(kinds) != 1:
        raise InputError(
            "a node carries one kind of traffic: --send and --receive, --udp, --tun or --load"
        )
    (kind,) = kinds
    if kind != "files" and kind not in given:
        raise InputError(f"{given.pop()} needs {kind}")
    return kind


def _run(
    args: argparse.Namespace, link: LinkConfig, carried: dict[str, _Carried]
) -> dict[str, dict[str, Any]]:
    from ..blocks import end_node

    def check() -> None:
        for each in carried.values():
            each.check()

    make = partial(end_node, link, give_up=args.give_up, session=args.session)
    makers = {node: partial(make, node, traffic=each.traffic) for node, each in carried.items()}
    more = {node: each.status for node, each in carried.items()}
    return run_stations(args, link, makers, check, more=more)


def _load(args: argparse.Namespace, link: LinkConfig, node: str) -> _Carried:
    def conclude(status: dict[str, Any]) -> None:
        if load.errors:
            raise JobError(f"{load.errors:,} messages of the load arrived altered or out of turn")
        if not (status["joins"] or status["interrupted"]):
            raise JobError("the node stopped before it had joined the link")

    room = integer("--queue", args.queue, 1, 1 << 30)
    load = Load(link, "ab".index(node), load_rate(args), room)
    return _Carried(load, conclude, status=load.status)


@contextmanager
def _files(args: argparse.Namespace, link: LinkConfig) -> Iterator[_Carried]:
    def conclude(status: dict[str, Any]) -> None:
        status["verified"] = traffic.verified
        if not status["finished_at"]:
            if status["interrupted"]:
                raise KeyboardInterrupt
            raise JobError("the node stopped before both files had arrived")
        if args.receive is not None and not traffic.verified:
            raise JobError(f"the other node sent no file, so {args.receive} was not written")

    with closing(FileTraffic(args.send, args.receive)) as traffic:
        yield _Carried(traffic, conclude)


@contextmanager
def _datagrams(args: argparse.Namespace, link: LinkConfig) -> Iterator[_Carried]:
    room = integer("--queue", args.queue, 1, 1 << 30)
    port: Port = (
        TunPort(args.tun, args.tun_address, room)
        if args.udp is None
        else UdpPort(args.udp, args.udp_to, room)
    )
    traffic = FlowTraffic(link, room) if args.udp is None else QueueTraffic(room)
    bridge = Bridge(port, traffic)

    def conclude(status: dict[str, Any]) -> None:
        losses = {
            "dropped": traffic.dropped,
            "kernel_drops": bridge.kernel_drops,
            "undelivered": bridge.undelivered,
            "unsent": traffic.unsent,
        }
        if any(losses.values()) and not args.json:
            print(
                "Datagrams lost: {dropped:,} dropped ({kernel_drops:,} of them by the kernel), "
                "{undelivered:,} with nobody to take them, {unsent:,} still queued.".format(
                    **losses
                )
            )
        status |= losses

    with closing(port), bridge.running():
        yield _Carried(traffic, conclude, bridge.check)
