"""The options that put a station on the air, on a USRP or on a pair of HackRFs."""

import argparse
import os
from typing import TYPE_CHECKING, Any

from .._errors import InputError
from .._text import choice, number
from ..phy import LinkConfig
from ..radio.net import AIR_ADDRESS
from ._options import link_from

if TYPE_CHECKING:
    from ..radio import Radio

# Rounds between hearing and answering. It has to cover the drivers' and the computer's latency.
REAL_DEPTH = 4
_RADIOS = ("air", "usrp", "hackrf")
_REAL = ("usrp", "hackrf")
# Option: the radios that have it, its placeholder, its help.
_OPTIONS = {
    "--air": (("air",), "ADDRESS", f"PORT, HOST:PORT or ipc://PATH (default {AIR_ADDRESS})"),
    "--wait": (("air",), "SECONDS", "how long to wait for the air (default 60)"),
    "--frequency": (_REAL, "HZ", "a carrier that you may transmit on; there is no default"),
    "--device": (_REAL, "ARGS", "a serial number, a USRP's IP address, or the driver's arguments"),
    "--rx-device": (("hackrf",), "SERIAL", "the HackRF that listens, clocked from --device"),
    "--tx-gain": (_REAL, "DB", "default: the lowest"),
    "--rx-gain": (_REAL, "DB", "default: mid-range on a USRP, 32 on a HackRF"),
    "--tx-antenna": (("usrp",), "NAME", "such as TX/RX"),
    "--rx-antenna": (("usrp",), "NAME", "such as RX2"),
    "--clock-source": (("usrp",), "NAME", "internal, external or gpsdo"),
    "--lo-offset": (("usrp",), "HZ", "tune the local oscillator this far beside the carrier"),
    "--radio-rate": (("hackrf",), "HZ", "a whole multiple of --sample-rate, from 8M to 20M"),
}


def add_radio_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("radio")
    group.add_argument(
        "--radio", default="air", metavar="NAME", help="air (default), usrp or hackrf"
    )
    for option, (radios, placeholder, summary) in _OPTIONS.items():
        spellings = (option, "--freq") if option == "--frequency" else (option,)
        group.add_argument(*spellings, metavar=placeholder, help=f"{', '.join(radios)}: {summary}")


def link_for_radio(args: argparse.Namespace) -> LinkConfig:
    kind = choice("radio", args.radio, _RADIOS)
    depth = REAL_DEPTH if kind in _REAL else LinkConfig.depth
    return link_from(args, streaming=kind == "hackrf", depth=depth)


def radio_from(args: argparse.Namespace, link: LinkConfig, role: str) -> "Radio":
    """Opens and tunes the radio. Nothing is sent until its flowgraph starts."""
    kind = choice("radio", args.radio, _RADIOS)
    given: dict[str, Any] = {}
    for option, (radios, _, _) in _OPTIONS.items():
        name = option[2:].replace("-", "_")
        if getattr(args, name) is not None:
            if kind not in radios:
                raise InputError(f"{option} needs --radio {' or '.join(radios)}, not {kind}")
            given[name] = getattr(args, name)
    if kind == "air":
        from ..radio.devices.air import air

        patience = number("--wait", given.get("wait", 60), 0, 1e6)
        return air(link, role, given.get("air", AIR_ADDRESS), patience)

    # The status line counts what the drivers would print in its way.
    os.environ.setdefault("UHD_LOG_CONSOLE_LEVEL", "warning")
    os.environ.setdefault("UHD_LOG_FASTPATH_DISABLE", "1")
    from .. import radio

    return getattr(radio, kind)(link, given.pop("frequency", None), **given)
