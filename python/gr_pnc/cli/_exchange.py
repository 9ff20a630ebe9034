"""`pnc exchange`: two files through a simulated relay, in one process."""

import argparse
from typing import Any

from ._files import add_file_arguments, checked_settings, progress_bar

add_arguments = add_file_arguments


def run(args: argparse.Namespace) -> dict[str, Any]:
    link, channel = checked_settings(args)
    from ..lab import describe_exchange
    from ..lab.exchange import exchange

    with progress_bar(args) as show:
        files = args.file_a, args.file_b
        result = exchange(link, channel, files, args.out, record=args.record, progress=show)
    if not args.json:
        print(describe_exchange(result))
    return result
