"""Finds the subcommand, runs it, and turns its outcome into text, JSON and an exit status.

A subcommand is the module `_NAME` of this package. It has `add_arguments(parser)`, and
`run(args)`, which prints for people and returns the object that `--json` prints instead.
"""

import argparse
import atexit
import gc
import json
import math
import os
import re
import sys
from collections.abc import Sequence
from contextlib import nullcontext
from functools import cache
from importlib import import_module
from typing import Any, NoReturn

from .._ending import exit_if_abandoned, signals_as_interrupt
from .._errors import InputError, JobError
from .._text import bare, listed
from .._version import __version__
from . import _config_file
from ._environment import import_failure
from ._output import deliver, output_aside, plug_closed_streams

COMMANDS = {
    "exchange": "exchange two files through a simulated relay, in one process",
    "testbed": "exchange two files or a load, with the channel and each station in its own process",
    "air": "simulate the radio channel between three station programs, over ZeroMQ",
    "relay": "run the relay, on a radio or on the channel that pnc air simulates",
    "node": "run node A or B or both, on a radio or on the channel that pnc air simulates",
    "report": "give each step's goodput, SNR, repeats and delay from the stations' logs",
    "check": "measure a radio set-up, and say what to change",
    "replay": "decode a recording as the relay or as a node would",
    "ber": "measure bit, symbol and frame error rates against SNR",
    "goodput": "measure each scheme's goodput against SNR, beside the cut-set bound",
    "capacity": "find each scheme's sum rate and outage with ideal codes, beside the bound",
    "maps": "show, draw, verify or build a codebook of Latin squares",
    "bench": "measure speed beside GNU Radio's own blocks",
    "doctor": "check the installation",
    "companion": "open GNU Radio Companion with the PNC blocks",
}
# Keys that a failed call still has, so that a script need not test for them.
_FAILED: dict[str, dict[str, Any]] = {
    "exchange": {"delivered": False, "rounds": 0, "retransmissions": 0, "goodput": 0.0},
    "check": {"healthy": False, "checks": []},
    "ber": {"points": []},
    "goodput": {"points": []},
    "capacity": {"points": []},
    "replay": {"frames": 0},
    "report": {"steps": []},
}
_FAILED["testbed"] = _FAILED["exchange"]
_INTERRUPTED = 130
_NO_OUTPUT = "cannot write to standard output"


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(**{"allow_abbrev": False, **options})
        # `-5:10:5`, `-1+j` and `-j` are values, not options.
        self._negative_number_matcher = re.compile(r"-(\.?\d|[ij]$)")

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")

    def exit(self, status: int = 0, message: str | None = None) -> NoReturn:
        """After --help or --version."""
        if cause := deliver("", sys.stdout):
            raise JobError(f"{_NO_OUTPUT}: {cause}")
        super().exit(status, message)


def main(argv: Sequence[str] | None = None) -> int:
    """Run `pnc`. Returns 0 if the job is done, 1 if it failed, 2 if the call was wrong."""
    words = list(sys.argv[1:] if argv is None else argv)
    command = next((word for word in words if word != "--json"), "")
    as_json = "--json" in words and not {"-h", "--help", "--version"} & set(words)
    if 1 in plug_closed_streams() and as_json:
        deliver(f"pnc: {_NO_OUTPUT}: it is closed\n", sys.stderr)
        return 1
    with signals_as_interrupt():
        with output_aside() if as_json else nullcontext():
            status, result = _outcome(command, words)
        status = _report(
            status, {**_FAILED.get(command, {}), **result} if status else result, as_json
        )
        if argv is None:  # the process is ours
            exit_if_abandoned(status)
    return status


def _report(status: int, result: dict[str, Any], as_json: bool) -> int:
    """At most one line of errors, and the JSON. Returns the exit status."""
    errors = [result["error"]] if status else []
    if cause := deliver(f"{json.dumps(_plain(result))}\n" if as_json else "", sys.stdout):
        # A bare errno is the same failure, as a `print` of the job met it.
        errors = [text for text in errors if not text.endswith(f"] {cause}")]
        errors.append(f"{_NO_OUTPUT}: {cause}")
    if errors:
        deliver(f"pnc: {'; '.join(errors)}\n", sys.stderr)
    return status or len(errors)


def _outcome(command: str, words: list[str]) -> tuple[int, dict[str, Any]]:
    # The matrices here are tiny, and idle BLAS threads would take time from the flowgraph.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Numba's many objects live for good. Searching them for garbage would cost half a second.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    try:
        args = _parse(command, words)
        return 0, args.job(args)
    except InputError as error:
        return 2, {"error": str(error)}
    except JobError as error:
        return 1, {**error.result, "error": str(error)}
    except KeyboardInterrupt:
        return _INTERRUPTED, {"error": "interrupted"}
    except Exception as error:
        if (cause := import_failure(error)) is None and not isinstance(error, OSError):
            raise
        return 1, {"error": cause or str(error)}


def _parse(command: str, words: list[str]) -> argparse.Namespace:
    parser = _Parser(prog="pnc", description="Physical-layer network coding for GNU Radio.")
    parser.add_argument("--version", action="version", version=f"gr-pnc {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        subparser = commands.add_parser(name, help=summary, description=summary)
        if name == command:
            _add_arguments(subparser, name)
    flags = [word for word in words if word != "--json"]
    with _config_file.nothing_required(commands.choices.get(command), flags):
        args = parser.parse_args(flags)
    if getattr(args, "config", None) is not None:
        station = "relay" if command == "relay" else vars(args).get("node", vars(args).get("role"))
        stored = _config_file.file_words(
            args.config,
            command,
            station and bare("".join(listed(station))),
            flags,
            cache(_parser_of),
        )
        args = parser.parse_args([command, *stored, *flags[1:]])
    args.json = "--json" in words
    if getattr(args, "config", None) is not None:  # for a program that follows the file's edits
        args.by_option = _config_file.by_option(commands.choices[command], args)
        args.words, args.parse = words, _parse
    return args


def _add_arguments(parser: argparse.ArgumentParser, command: str) -> None:
    module = import_module(f"._{command}", __package__)
    module.add_arguments(parser)
    if command in _config_file.COMMANDS:
        _config_file.add_config_option(parser)
    parser.add_argument(
        "--json", action="store_true", help="print one JSON object and nothing else"
    )
    parser.set_defaults(job=module.run)


def _parser_of(command: str) -> argparse.ArgumentParser:
    _add_arguments(parser := _Parser(), command)
    return parser


def _plain(value: Any) -> Any:
    """`value` in strict JSON's terms: no NumPy types, and null for NaN and infinity."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, complex):
        return _plain([value.real, value.imag])
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return os.fspath(value) if isinstance(value, os.PathLike) else value
