"""What `pnc exchange` and `pnc testbed` share: two files, a folder, a link and a channel."""

import argparse
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from .._errors import InputError
from .._files import check_writable, open_input
from ..channel import ChannelConfig
from ..link import Framing
from ..phy import LinkConfig
from ._channel_options import add_channel_options, channel_from
from ._options import add_link_options, link_from


def add_file_arguments(parser: argparse.ArgumentParser, required: bool = True) -> None:
    for node in "AB":
        summary = f"the file that node {node} sends"
        file = parser.add_argument(f"file_{node.lower()}", metavar=f"FILE_{node}", help=summary)
        file.required = required  # with nargs="?", no option could stand between the two
    parser.add_argument(
        "--out",
        required=required,
        metavar="DIR",
        help="write the received files to DIR/from_a and DIR/from_b",
    )
    parser.add_argument(
        "--record",
        metavar="DIR",
        help="record each station's transmitted and received samples, as SigMF",
    )
    add_link_options(parser)
    add_channel_options(parser)


def checked_settings(args: argparse.Namespace) -> tuple[LinkConfig, ChannelConfig]:
    """Refuses, before anything runs, all that can be known to fail."""
    channel = channel_from(args, args.link_waveform)
    link = link_from(args, streaming=channel.streaming, shared_clock=channel.shared_clock)
    channel.check(link)
    for node in range(2):
        Framing(link, node)
    if args.record is not None:
        check_writable(Path(args.record, "relay_rx.sigmf-data"))
    if args.file_a is not None:
        _check_files(args)
    return link, channel


def _check_files(args: argparse.Namespace) -> None:
    targets = [Path(args.out, name).expanduser() for name in ("from_a", "from_b")]
    for name in args.file_a, args.file_b:
        source = Path(name).expanduser()
        if not source.is_fifo():  # opening a pipe twice would end it
            open_input(name).close()
        if any(os.path.exists(target) and target.samefile(source) for target in targets):
            raise InputError(f"{name} would be overwritten by the exchange: choose another --out")
    for target in targets:
        check_writable(target)


@contextmanager
def progress_bar(args: argparse.Namespace) -> Iterator[Callable[[Any, Any], None]]:
    """Gives the function that takes the two nodes' status."""
    if not sys.stderr.isatty():
        yield lambda a, b: None
        return
    from tqdm import tqdm

    total = sum(Path(name).expanduser().stat().st_size for name in (args.file_a, args.file_b))
    with tqdm(total=total or None, unit="B", unit_scale=True, leave=False) as bar:

        def show(a: dict[str, Any], b: dict[str, Any]) -> None:
            repeats = a["retransmissions"] + b["retransmissions"]
            bar.set_postfix_str(f"round {a['rounds']}, {repeats} repeats", refresh=False)
            bar.update(a["bytes_received"] + b["bytes_received"] - bar.n)

        yield show
