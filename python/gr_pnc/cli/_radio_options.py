"""The options that put a station on the simulated air or on a radio."""

import argparse
import inspect
import os
from typing import TYPE_CHECKING, Any

from .._errors import InputError
from .._plugins import blame
from ..phy import LinkConfig
from ..radio.net import AIR_ADDRESS
from ._options import link_from

if TYPE_CHECKING:
    from ..radio import Radio

# Option: its placeholder, its help. A radio has those that its constructor has a parameter for.
_OPTIONS = {
    "--air": ("ADDRESS", f"air: PORT, HOST:PORT or ipc://PATH (default {AIR_ADDRESS})"),
    "--wait": ("SECONDS", "air: how long to wait for it (default 60)"),
    "--frequency": ("HZ", "a carrier that you may transmit on; there is no default"),
    "--device": ("ARGS", "a serial number, an IP address, or the driver's arguments"),
    "--rx-device": ("SERIAL", "hackrf: the one that listens, clocked from --device"),
    "--tx-gain": ("DB", "default: the lowest"),
    "--rx-gain": ("DB", "default: mid-range; 32 on a HackRF"),
    "--tx-antenna": ("NAME", "usrp, soapy: such as TX/RX"),
    "--rx-antenna": ("NAME", "usrp, soapy: such as RX2"),
    "--clock-source": ("NAME", "usrp, soapy: such as internal or external"),
    "--lo-offset": ("HZ", "usrp: tune the local oscillator this far beside the carrier"),
    "--lead-in": ("SECONDS", "usrp: transmitter on for so long before each burst (default 500us)"),
    "--radio-rate": ("HZ", "hackrf, pluto, soapy: a whole multiple of --sample-rate"),
}


def add_radio_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("radio")
    group.add_argument(
        "--radio",
        default="air",
        metavar="NAME",
        help="air (default), usrp, hackrf, pluto, soapy, or FILE.py:Class",
    )
    for option, (placeholder, summary) in _OPTIONS.items():
        spellings = (option, "--freq") if option == "--frequency" else (option,)
        group.add_argument(*spellings, metavar=placeholder, help=summary)
    group.add_argument(
        "--radio-option",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="another parameter of your own radio; may be repeated",
    )


def link_for_radio(args: argparse.Namespace) -> LinkConfig:
    from ..radio import RADIOS

    kind = RADIOS.find(args.radio)
    return link_from(args, streaming=kind.streaming, depth=kind.depth)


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
