"""The options of an experiment: `--load`, and `--scheme LIST --dwell SECONDS`."""

import argparse
import math
import os
from dataclasses import replace

from .._errors import InputError
from .._text import listed, number
from ..phy import LinkConfig

_NO_LIMIT = "unlimited"


def add_load_option(group: argparse._ActionsContainer) -> None:
    group.add_argument(
        "--load",
        nargs="?",
        const=_NO_LIMIT,
        metavar="RATE",
        help="send generated traffic that the far end checks: RATE bits a second from each node, "
        "or without it all that the link takes",
    )


def add_dwell_option(group: argparse._ActionsContainer) -> None:
    group.add_argument(
        "--dwell",
        metavar="SECONDS",
        help="use each scheme of --scheme A,B,... for this much air time, and then end the run",
    )


def load_rate(args: argparse.Namespace) -> float:
    return math.inf if args.load == _NO_LIMIT else number("--load", args.load, 0, 1e9)


def dwell_seconds(args: argparse.Namespace) -> float | None:
    if args.dwell is not None:
        return number("--dwell", args.dwell, 0.1, 1e7)
    if len(_schemes(args.link_scheme)) > 1:
        raise InputError("several schemes need --dwell SECONDS, the air time of each")
    return None


def links_in_turn(link: LinkConfig, schemes: str | None) -> list[LinkConfig]:
    """`link` with each scheme of the text of `--scheme`."""
    return [replace(link, scheme=scheme) for scheme in _schemes(schemes)] or [link]


def with_first_scheme(args: argparse.Namespace) -> argparse.Namespace:
    """Every program starts with the first of a list, so that all can share one settings file."""
    first = next(iter(_schemes(args.link_scheme)), None)
    return argparse.Namespace(**vars(args) | {"link_scheme": first})


def _schemes(text: str | None) -> list[str]:
    if text is None:
        return []
    names = listed(text)
    # A comma may also be part of the path to a plug-in.
    return (
        names if len(names) > 1 and not os.path.isfile(text.rpartition(":")[0] or text) else [text]
    )
