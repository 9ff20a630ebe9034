"""The options that put a station on the simulated air or on a radio."""

import argparse
import inspect
import os
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from .._errors import InputError
from .._plugins import blame
from .._text import choice, listed
from ..phy import LinkConfig
from ..radio.net import AIR_ADDRESS
from ._experiment import with_first_scheme
from ._options import link_from

if TYPE_CHECKING:
    from ..radio import Radio

    Port = tuple[Radio, int]

# Option: its placeholder, its help. A radio has those that its constructor has a parameter for.
_OPTIONS = {
    "--air": (
        "ADDRESS",
        f"where pnc air listens: PORT, HOST:PORT or ipc://PATH (default {AIR_ADDRESS})",
    ),
    "--wait": ("SECONDS", "how long to wait for pnc air (default 60)"),
    "--frequency": (
        "HZ",
        "the carrier frequency, on which you must be allowed to transmit; it has no default",
    ),
    "--device": ("ARGS", "which radio: a serial number, an IP address or driver arguments"),
    "--subdev": ("SPEC", "usrp: the front end, such as A:B for RF B of a B210; two for a,b"),
    "--rx-device": ("ARGS", "hackrf, soapy: a second device that receives, such as driver=rtlsdr"),
    "--tx-gain": ("DB", "the transmit gain; a,b takes one or two (default: the lowest)"),
    "--rx-gain": ("DB", "the receive gain (default: mid-range; 32 on a HackRF)"),
    "--tx-antenna": ("NAME", "usrp, soapy: the transmit port, such as TX/RX"),
    "--rx-antenna": ("NAME", "usrp, soapy: the receive port, such as RX2"),
    "--clock-source": ("NAME", "usrp, soapy: the reference, such as internal or external"),
    "--lo-offset": ("HZ", "usrp: tune the local oscillator this far beside the carrier"),
    "--lead-in": (
        "SECONDS",
        "usrp: switch the transmitter on this long before each burst (default 500us)",
    ),
    "--radio-rate": (
        "HZ",
        "hackrf, pluto, soapy: the radio's own sample rate, a multiple of --sample-rate",
    ),
}


def add_radio_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("radio")
    group.add_argument(
        "--radio",
        default="air",
        metavar="NAME",
        help="usrp, hackrf, pluto, soapy, FILE.py:Class, or air to use pnc air (default)",
    )
    for option, (placeholder, summary) in _OPTIONS.items():
        spellings = (option, "--freq") if option == "--frequency" else (option,)
        group.add_argument(*spellings, metavar=placeholder, help=summary)
    group.add_argument(
        "--radio-option",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="pass a parameter to your own radio's constructor; may be repeated",
    )


def roles_from(name: str, text: str, choices: Iterable[str]) -> list[str]:
    """One of `choices`, or both nodes, with A on the first channel."""
    roles = [choice(name, word, choices) for word in listed(text) or [text]]
    if len(roles) > 1 and roles != ["a", "b"]:
        raise InputError(f"only both nodes can share a radio, as a,b, and not {text[:60]!r}")
    return roles


def link_for_radio(args: argparse.Namespace) -> LinkConfig:
    from ..radio import RADIOS

    kind = RADIOS.find(args.radio)
    return link_from(with_first_scheme(args), streaming=kind.streaming, depth=kind.depth)


def radio_from(args: argparse.Namespace, link: LinkConfig, role: str, **changes: Any) -> "Radio":
    """Opens and tunes the radio. Nothing is sent until its flowgraph starts.

    `changes` replace the options of those names, if the radio has them. None is its default.
    """
    from ..radio import RADIOS

    kind, given = RADIOS.find(args.radio), radio_settings(args)
    parameters = inspect.signature(kind).parameters
    takes_any = any(p.kind is p.VAR_KEYWORD for p in parameters.values())
    if unknown := [name for name in given if name not in parameters and not takes_any]:
        option = f"--{unknown[0].replace('_', '-')}"
        have = [
            n for n in RADIOS.names if unknown[0] in inspect.signature(RADIOS.find(n)).parameters
        ]
        if have:
            raise InputError(f"{option} needs --radio {' or '.join(have)}, not {kind.__name__}")
        raise InputError(f"the radio {kind.__name__} has no parameter {unknown[0]!r}")
    ours = {"link": link, "role": role, **changes}
    given |= {name: value for name, value in ours.items() if name in parameters or name in given}
    given = {name: value for name, value in given.items() if value is not None}
    if "frequency" in parameters and parameters["frequency"].default is inspect.Parameter.empty:
        given.setdefault("frequency", None)  # which the radio refuses in its own words
    # The status line counts what the drivers would print in its way.
    os.environ.setdefault("UHD_LOG_CONSOLE_LEVEL", "warning")
    os.environ.setdefault("UHD_LOG_FASTPATH_DISABLE", "1")
    with blame(kind, "__init__"):
        return kind(**given)


def ports_from(args: argparse.Namespace, link: LinkConfig, roles: Sequence[str]) -> list["Port"]:
    """The radio and its channel for each station. Both nodes share a radio, or else an air."""
    from ..radio import RADIOS

    parameters = inspect.signature(RADIOS.find(args.radio)).parameters
    if len(roles) > 1 and "channels" in parameters:
        radio = radio_from(args, link, ",".join(roles), channels=len(roles))
        return [(radio, channel) for channel in range(len(roles))]
    if len(roles) > 1 and "role" not in parameters:
        raise InputError(f"both nodes need a radio with two channels: usrp, and not {args.radio}")
    return [(radio_from(args, link, role), 0) for role in roles]


def radio_settings(args: argparse.Namespace) -> dict[str, Any]:
    """The arguments of the radio's constructor that were given as options."""
    names = (option[2:].replace("-", "_") for option in _OPTIONS)
    given = {name: getattr(args, name) for name in names if getattr(args, name) is not None}
    for text in args.radio_option:
        name, equals, value = text.partition("=")
        if not equals:
            raise InputError(f"--radio-option takes NAME=VALUE, not {text!r}")
        given[name.strip().replace("-", "_")] = value
    return given


def radio_words(radio: str, settings: dict[str, Any]) -> list[str]:
    """The options that `radio_settings` would read as `settings`."""
    options = {f"--{name.replace('_', '-')}": value for name, value in settings.items()}
    words = ["--radio", radio]
    for option in _OPTIONS:
        words += [option, str(options.pop(option))] if option in options else []
    return words + [f"--radio-option={option[2:]}={value}" for option, value in options.items()]
