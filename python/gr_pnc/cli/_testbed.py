"""`pnc testbed`: the air and the three stations, each as a process."""

import argparse
import json
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from .._errors import InputError, JobError
from ..channel import ChannelConfig
from ..lab import describe_exchange, even_out, outcome, sessions
from ..phy import LinkConfig
from ..radio.net import private_air
from ._channel_options import channel_words
from ._files import add_file_arguments, checked_settings, progress_bar
from ._options import link_words
from ._supervision import Child, stop_all

add_arguments = add_file_arguments
_POLL = 0.1  # seconds
_LOG_TAIL = 4096  # bytes: more than a line of the log


def run(args: argparse.Namespace) -> dict[str, Any]:
    link, channel = checked_settings(args)
    from ..link import warm_up

    warm_up(link)  # or three stations would compile the same kernels at once
    with tempfile.TemporaryDirectory(prefix="pnc") as name:
        folder = Path(name)
        children: list[Child] = []
        try:
            with progress_bar(args) as show:
                for role, words in _commands(args, link, channel, folder).items():
                    children.append(Child(role, words, folder))
                while not (failed := _failed(children)) and _running(children[2:]):
                    time.sleep(_POLL)
                    if all(statuses := [_last_status(folder, node) for node in "ab"]):
                        show(*statuses)
        finally:
            stop_all(children)
        a, b = (_last_status(folder, node) for node in "ab")
        cause = failed and failed.result().get("error", "it ended early")
    result = outcome(link, a, b, not failed) if a and b else {}
    if result and args.record is not None:
        even_out(args.record, result["samples"])
    if failed and failed.process.returncode == 2:
        raise InputError(f"{failed.name}: {cause}")
    if failed:
        raise JobError(f"{failed.name}: {cause}", result)
    if not args.json:
        print(describe_exchange(result))
    return result


def _commands(
    args: argparse.Namespace, link: LinkConfig, channel: ChannelConfig, folder: Path
) -> dict[str, list[str]]:
    shared = [f"--air={private_air(folder)}", *link_words(args), *["--streaming"] * link.streaming]
    station = shared + [f"--record={args.record}"] * (args.record is not None)
    commands = {
        "air": ["air", *shared, *channel_words(args), f"--channel={channel.profile}"],
        "relay": ["relay", *station],
    }
    files = args.file_a, args.file_b
    for node, other, file, session in zip("ab", "ba", files, sessions(channel), strict=True):
        commands[node] = [
            "node", node, f"--send={file}", f"--receive={Path(args.out, f'from_{other}')}",
            f"--session={session}", "--give-up", f"--log={folder / node}.log", "--interval=0.25",
            *station,
        ]  # fmt: skip
    return commands


def _running(children: list[Child]) -> bool:
    return any(child.process.returncode is None for child in children)


def _failed(children: list[Child]) -> Child | None:
    """Air and relay should never end by themselves."""
    for child in children:
        status = child.process.poll()
        if status or (status == 0 and child.name in ("air", "relay")):
            return child
    return None


def _last_status(folder: Path, node: str) -> dict[str, Any] | None:
    """None until the node has logged a whole line."""
    log = folder / f"{node}.log"
    with suppress(OSError, ValueError, IndexError), log.open("rb") as stream:
        stream.seek(max(log.stat().st_size - _LOG_TAIL, 0))
        return dict(json.loads(stream.read().splitlines()[-1]))
    return None
