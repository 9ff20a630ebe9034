"""`pnc replay`: a station on a recording."""

import argparse
import math
from contextlib import closing
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from .._errors import InputError, JobError
from .._text import choice
from ..link import FileTraffic, Tally, replay_node, replay_relay
from ..phy import STATIONS, LinkConfig
from ..radio.recordings import Recording, RecordingWriter, open_recording, sigmf_pair
from ._options import add_link_options, link_from, link_settings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "A SigMF recording of ours brings its link's settings. Options replace them."
    parser.add_argument("role", metavar="relay|a|b", help="the station to run")
    parser.add_argument("rx", metavar="RX", help="what it heard: SigMF, stereo WAV or raw samples")
    parser.add_argument("--sent", metavar="TX", help="for a node: the recording of what it sent")
    parser.add_argument(
        "--out", required=True, metavar="FILE", help="the relay's broadcast, or a node's file"
    )
    for option, what in ("--type", "RX"), ("--sent-type", "TX"):
        parser.add_argument(option, metavar="TYPE", help=f"of a raw {what}: cf32, ci16, ci8 or cu8")
    add_link_options(parser)


def run(args: argparse.Namespace) -> dict[str, Any]:
    role = choice("station", args.role, STATIONS)
    if role == "relay" and args.sent is not None:
        raise InputError("--sent is for a node: the relay needs only what it heard")
    if role != "relay" and args.sent is None:
        raise InputError("a node decodes with its own frames: give their recording as --sent TX")
    recordings = [open_recording(args.rx, args.type)]
    if args.sent is not None:
        recordings.append(open_recording(args.sent, args.sent_type))
    link = _link(args, recordings)
    target = sigmf_pair(args.out)[0] if role == "relay" else Path(args.out).expanduser()
    for recording in recordings:
        if target.resolve() in [
            path.resolve() for path in (recording.path, *sigmf_pair(recording.path))
        ]:
            raise InputError(f"--out would overwrite the recording {target}")
    if role == "relay":
        return _relay(args, link, *recordings)
    return _node(args, link, role, *recordings)


def _link(args: argparse.Namespace, recordings: list[Recording]) -> LinkConfig:
    links = [recording.link for recording in recordings if recording.link]
    if len(links) == 2 and links[0].identity != links[1].identity:
        raise InputError(
            f"RX and --sent are of different links: {links[0].differences(links[1])[0]}"
        )
    rate = recordings[0].sample_rate
    if not links:
        return link_from(args, **{"sample_rate": rate} if rate else {})
    link = replace(links[0], **link_settings(args))
    if rate and not math.isclose(rate, link.sample_rate, rel_tol=1e-3):
        raise InputError(
            f"{args.rx} has {rate:g} samples a second and its link {link.sample_rate:g}: "
            "resample it, or give --sample-rate if only the label is wrong"
        )
    return link


def _relay(args: argparse.Namespace, link: LinkConfig, heard: Recording) -> dict[str, Any]:
    with RecordingWriter(args.out, link, "relay_tx") as writer:
        tally = replay_relay(link, heard.chunks(), writer.write)
        _check(tally, args.rx, "the nodes")
    if not args.json:
        print(f"Relayed {tally.payloads:,} of {tally.frames:,} frames to {writer.data_path}.")
    return {**asdict(tally), "out": writer.data_path, "samples": writer.samples}


def _node(
    args: argparse.Namespace, link: LinkConfig, role: str, heard: Recording, sent: Recording
) -> dict[str, Any]:
    with closing(FileTraffic(None, args.out)) as traffic:
        tally = replay_node(link, STATIONS.index(role), heard.chunks(), sent.chunks(), traffic)
    result = {**asdict(tally), "delivered": traffic.verified, "bytes": traffic.received_bytes}
    if tally.unmatched and not tally.payloads:
        raise JobError(f"{args.sent} holds none of node {role}'s frames for these rounds", result)
    _check(tally, args.rx, "the relay")
    if not traffic.verified:
        raise JobError(
            f"the file is incomplete after {tally.payloads:,} frames, so {args.out} was not "
            f"written: the recording is cut off, or lost a packet after byte {result['bytes']:,}",
            result,
        )
    if not args.json:
        print(
            f"Received {result['bytes']:,} bytes in {tally.payloads:,} frames, and verified them."
        )
    return result


def _check(tally: Tally, name: str, senders: str) -> None:
    if tally.foreign and not tally.frames:
        raise JobError(f"the frames in {name} are of a link with other settings", asdict(tally))
    if not tally.payloads:
        raise JobError(
            f"found no frame of {senders} with a payload in {name}: check the station, the "
            "link's settings, the sample rate and the sample type",
            asdict(tally),
        )
