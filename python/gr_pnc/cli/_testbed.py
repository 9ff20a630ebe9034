"""`pnc testbed`: the air and the three stations, each as a process."""

import argparse
import json
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import Any

from .._errors import InputError, JobError
from .._files import check_writable
from .._text import number
from ..channel import ChannelConfig
from ..lab import Logs, Report, describe_exchange, even_out, outcome, sessions
from ..phy import STATIONS, LinkConfig
from ..radio.net import private_air
from ._channel_options import channel_words
from ._experiment import (
    add_dwell_option,
    add_load_option,
    dwell_seconds,
    links_in_turn,
    load_rate,
    with_first_scheme,
)
from ._files import add_file_arguments, checked_settings, progress_bar
from ._live_settings import LiveSettings
from ._options import link_words
from ._report import live_view, shown
from ._supervision import Child, stop_all

_POLL = 0.1  # seconds
_LOG_TAIL = 8192  # bytes: more than a line of the log
_JOINING_ROUNDS = 256  # times the depth: what a run with --dwell may spend before its first step
_LAST_WORD = 10.0  # seconds that the nodes get to hear of the relay's end


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_file_arguments(parser, required=False)
    group = parser.add_argument_group(
        "experiment", "--load takes the place of the files and --out."
    )
    add_load_option(group)
    add_dwell_option(group)
    group.add_argument("--duration", metavar="SECONDS", help="stop after this much air time")
    group.add_argument(
        "--log", metavar="DIR", help="write relay.log, a.log and b.log there, for pnc report"
    )


def run(args: argparse.Namespace) -> dict[str, Any]:
    _check_traffic(args)
    dwell, loaded = dwell_seconds(args), args.load is not None
    link, channel = checked_settings(with_first_scheme(args))
    links, limit = links_in_turn(link, args.link_scheme), None
    if args.duration is not None:
        limit = number("--duration", args.duration, 0)
    elif dwell:
        joining = _JOINING_ROUNDS * link.depth + len(links)
        limit = len(links) * dwell + joining * link.round_samples / link.sample_rate
    from ..link import warm_up

    with tempfile.TemporaryDirectory(prefix="pnc") as name:
        folder = Path(name)
        logs = {role: Path(args.log or name, f"{role}.log").expanduser() for role in STATIONS}
        for log in logs.values():
            check_writable(log)
        for each in links:
            warm_up(each)  # or three stations would compile the same kernels at once
        for log in logs.values():  # a station would append to that of an earlier run
            log.unlink(missing_ok=True)
        children: list[Child] = []
        failed, reader = None, Logs(list(logs.values()))
        try:
            for role, words in _commands(args, link, channel, folder, logs, limit).items():
                children.append(Child(role, words, folder))
            failed = _supervise(args, children, logs, reader)
        except KeyboardInterrupt:
            if not loaded or limit is not None:  # otherwise that is how it ends
                raise
        finally:
            stop_all(children)
        a, b = (_last_status(logs[node]) for node in "ab")
        cause = failed and failed.result().get("error", "it ended early")
        if failed and failed.process.returncode == 2:
            raise InputError(f"{failed.name}: {cause}")
        result = outcome(link, a, b, not failed) if a and b else {}
        if result and args.record is not None:
            even_out(args.record, result["samples"])
        if result and loaded:
            reader.read()
            result |= shown(args, Report.of(reader)) if not failed else Report.of(reader).to_dict()
    if failed:
        raise JobError(f"{failed.name}: {cause}", result)
    if not result:
        raise KeyboardInterrupt
    if not (args.json or loaded):
        print(describe_exchange(result))
    return result


def _check_traffic(args: argparse.Namespace) -> None:
    files = {"FILE_A": args.file_a, "FILE_B": args.file_b, "--out": args.out}
    if args.load is not None:
        if any(value is not None for value in files.values()):
            raise InputError("--load takes the place of the two files and --out: leave them out")
        load_rate(args)
    elif missing := [name for name, value in files.items() if value is None]:
        raise InputError(f"without --load, these are required: {', '.join(missing)}")


def _commands(
    args: argparse.Namespace,
    link: LinkConfig,
    channel: ChannelConfig,
    folder: Path,
    logs: dict[str, Path],
    limit: float | None,
) -> dict[str, list[str]]:
    shared = [f"--air={private_air(folder)}", *link_words(args), *["--streaming"] * link.streaming]
    shared += ["--shared-clock"] * link.shared_clock  # which the channel may have implied
    station = ["--interval=0.25", *shared, *[f"--record={args.record}"] * (args.record is not None)]
    timed = [f"--duration={limit}"] * (limit is not None)
    # With --dwell the relay ends the run, and a scheme that carries nothing is a result.
    relay, nodes = ([f"--dwell={args.dwell}", *timed], []) if args.dwell else ([], timed)
    commands = {
        "air": ["air", *shared, *channel_words(args), f"--channel={channel.profile}"],
        "relay": ["relay", f"--log={logs['relay']}", *relay, *station],
    }
    files = args.file_a, args.file_b
    for node, other, file, session in zip("ab", "ba", files, sessions(channel), strict=True):
        traffic = [f"--load={args.load}"]
        if args.load is None:
            traffic = [f"--send={file}", f"--receive={Path(args.out, f'from_{other}')}"]
        commands[node] = [
            "node", node, *traffic, f"--session={session}", *["--give-up"] * (not args.dwell),
            f"--log={logs[node]}", *nodes, *station,
        ]  # fmt: skip
    return commands


def _supervise(
    args: argparse.Namespace, children: list[Child], logs: dict[str, Path], reader: Logs
) -> Child | None:
    """Wait for the end of the run. Returns the child that failed, if one did."""
    loaded, relay, deadline = args.load is not None, children[1].process, None
    settings = LiveSettings(args, {}, _warn, _warn)
    view: Callable[[], object] = live_view(reader) if sys.stderr.isatty() else lambda: None
    # With files the nodes may well finish before the relay's last step.
    awaited = children[1:] if loaded and args.dwell else children[2:]
    with nullcontext() if loaded else progress_bar(args) as show:
        while not (failed := _failed(children, bool(args.dwell))) and _running(awaited):
            time.sleep(_POLL)
            settings.poll()
            if show is None:
                view()
            elif all(statuses := [_last_status(logs[node]) for node in "ab"]):
                show(*statuses)
            if relay.returncode == 0:
                deadline = deadline or time.monotonic() + _LAST_WORD
                if time.monotonic() > deadline:
                    return None if loaded else children[1]
    return failed


def _warn(text: str) -> None:
    print(f"pnc: warning: {text}", file=sys.stderr)


def _running(children: list[Child]) -> bool:
    return any(child.process.returncode is None for child in children)


def _failed(children: list[Child], relay_ends: bool) -> Child | None:
    """The air should never end by itself, and the relay only after its last step."""
    for child in children:
        status = child.process.poll()
        if status or (status == 0 and child.name in ["air", *["relay"] * (not relay_ends)]):
            return child
    return None


def _last_status(log: Path) -> dict[str, Any] | None:
    """None until the node has logged a whole line."""
    with suppress(OSError, ValueError, IndexError), log.open("rb") as stream:
        stream.seek(max(log.stat().st_size - _LOG_TAIL, 0))
        return dict(json.loads(stream.read().splitlines()[-1]))
    return None
