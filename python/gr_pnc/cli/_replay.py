"""`pnc replay`: a station on a recording."""

import argparse
import os
import sys
from contextlib import closing
from dataclasses import asdict
from pathlib import Path
from typing import Any

from .._errors import InputError, JobError
from .._files import check_writable
from .._text import choice, number
from ..link import FileTraffic, Tally, replay_node, replay_relay
from ..phy import RELAY, STATIONS, A, B
from ..radio.recordings import Recording, RecordingWriter, examine_recording, sigmf_pair
from ._capture import Capture, heard_capture, sent_capture
from ._options import add_link_options

_ADAPTED = (
    ". An adaptive link's rates suit only the channel on which it ran: for a replay through "
    "another channel or receiver, record with --no-adaptive"
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "A SigMF recording of ours brings its link's settings. Options replace them. Another "
        "receiver's sample rate, frequency offset and swapped I and Q are found and corrected."
    )
    parser.add_argument("role", metavar="relay|a|b", help="the station to run")
    parser.add_argument(
        "rx",
        metavar="RX",
        help="the samples that it received: SigMF, stereo WAV or raw; - reads standard input",
    )
    parser.add_argument("--sent", metavar="TX", help="for a node: the recording of what it sent")
    parser.add_argument(
        "--out",
        required=True,
        metavar="FILE",
        help="write the relay's broadcast here, or the file that a node received",
    )
    for option, what in ("--type", "RX"), ("--sent-type", "TX"):
        parser.add_argument(
            option,
            metavar="TYPE",
            help=f"the sample type of a raw {what}: cf32, ci16, ci8, cu8 or cf64",
        )
    parser.add_argument(
        "--capture-rate", metavar="HZ", help="RX's own sample rate, if the search needs a hint"
    )
    add_link_options(parser)


def run(args: argparse.Namespace) -> dict[str, Any]:
    role = choice("station", args.role, STATIONS)
    if role == "relay" and args.sent is not None:
        raise InputError("--sent is for a node: the relay needs only what it heard")
    if role != "relay" and args.sent is None:
        raise InputError("a node decodes with its own frames: give their recording as --sent TX")
    if args.rx == args.sent == "-":
        raise InputError("only one of RX and --sent can be standard input")
    rate = None if args.capture_rate is None else number("--capture-rate", args.capture_rate, 1)
    recordings = [examine_recording(args.rx, args.type)]
    if args.sent is not None:
        recordings.append(examine_recording(args.sent, args.sent_type))
    _check_target(args, role, recordings)
    stations = (A, B) if role == "relay" else (RELAY,)
    heard = heard_capture(args, _name(args.rx), recordings, stations, rate)
    captures = {"corrections": heard}
    if role != "relay":
        sent = sent_capture(_name(args.sent), recordings[1], heard.link, STATIONS.index(role))
        captures["sent_corrections"] = sent
    notes = _report(args, captures) | {"air_version": heard.link.air_version}
    try:
        return notes | (_relay(args, heard) if role == "relay" else _node(args, role, heard, sent))
    except JobError as error:
        raise JobError(str(error), notes | error.result) from None


def _name(path: str) -> str:
    return "standard input" if path == "-" else path


def _check_target(args: argparse.Namespace, role: str, recordings: list[Recording]) -> None:
    target = sigmf_pair(args.out)[0] if role == "relay" else Path(args.out).expanduser()
    for named, recording in zip((args.rx, args.sent), recordings, strict=False):
        files = os.path.expanduser(named), recording.path, *sigmf_pair(recording.path)
        if os.path.realpath(target) in map(os.path.realpath, files):
            raise InputError(f"--out would overwrite the recording {target}")
    check_writable(target)


def _report(args: argparse.Namespace, captures: dict[str, Capture]) -> dict[str, Any]:
    """Say what was wrong with the files and what is corrected, and return that for the JSON."""
    warnings = [w for each in captures.values() for w in (*each.recording.warnings, *each.warnings)]
    for warning in warnings:
        print(f"pnc: warning: {warning}", file=sys.stderr)
    for capture in captures.values():
        if capture.steps and not args.json:
            print(f"Corrected {capture.name}: {capture.steps}.")
    return {key: capture.corrections for key, capture in captures.items()} | {"warnings": warnings}


def _relay(args: argparse.Namespace, heard: Capture) -> dict[str, Any]:
    with RecordingWriter(args.out, heard.link, "relay_tx") as writer:
        tally = replay_relay(heard.link, heard.chunks(), writer.write)
        _check(tally, heard, (A, B))
    if not args.json:
        print(f"Relayed {tally.payloads:,} of {tally.frames:,} frames to {writer.data_path}.")
    return {**asdict(tally), "out": writer.data_path, "samples": writer.samples}


def _node(args: argparse.Namespace, role: str, heard: Capture, sent: Capture) -> dict[str, Any]:
    with closing(FileTraffic(None, args.out)) as traffic:
        node = STATIONS.index(role)
        tally = replay_node(heard.link, node, heard.chunks(), sent.chunks(), traffic)
    result = {**asdict(tally), "delivered": traffic.verified, "bytes": traffic.received_bytes}
    if tally.unmatched and not tally.payloads:
        raise JobError(f"{sent.name} holds none of node {role}'s frames for these rounds", result)
    _check(tally, heard, (RELAY,))
    if not traffic.verified:
        raise JobError(
            f"the file is incomplete after {tally.payloads:,} frames, so {args.out} was not "
            f"written: the recording is cut off, or lost a packet after byte {result['bytes']:,}"
            + _ADAPTED
            * bool(tally.adaptive),
            result,
        )
    if not args.json:
        print(
            f"Received {result['bytes']:,} bytes in {tally.payloads:,} frames, and verified them."
        )
    return result


def _check(tally: Tally, heard: Capture, stations: tuple[int, ...]) -> None:
    if not tally.payloads:
        raise JobError(heard.why_no_payload(stations), asdict(tally))
