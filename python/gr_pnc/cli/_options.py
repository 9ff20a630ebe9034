"""The options that describe a link, the same for every command that has one."""

import argparse
import logging
from dataclasses import replace
from typing import Any

from ..phy import (
    CODE_RATES,
    CODES,
    INTERACTIVE_SYMBOLS,
    SCHEMES,
    WAVEFORMS,
    LinkConfig,
    combines,
    warn_if_not_combining,
)

# Option: the field of LinkConfig that it sets, its placeholder, its help.
_OPTIONS = {
    "--modulation": (
        "modulation",
        "NAME",
        "the nodes' constellation, such as 4qam, 64qam or 8psk, or a codebook file",
    ),
    "--scheme": ("scheme", "NAME", f"what the relay sends: {', '.join(SCHEMES)}, or FILE.py:Class"),
    "--waveform": (
        "waveform",
        "NAME",
        f"{' or '.join(WAVEFORMS)}; flat has one carrier and needs synchronised stations",
    ),
    "--code": ("code", "NAME", f"the channel code: {', '.join(CODES.names)}, or FILE.py:Class"),
    "--code-rate": (
        "code_rate",
        "RATE",
        f"the code rate: {', '.join(CODE_RATES)}, where 1 is uncoded; ldpc has more",
    ),
    "--symbols": ("symbols", "N", "payload symbols in a frame (default 256 on ofdm, 4096 on flat)"),
    "--fft-size": ("fft_size", "N", "the FFT size; three quarters of the subcarriers carry data"),
    "--prefix": ("prefix", "N", "the length of the cyclic prefix, in samples"),
    "--guard": ("guard", "N", "idle samples after the uplink and the broadcast"),
    "--depth": (
        "depth",
        "N",
        "the pipeline depth: how many rounds a station has to compute its answer; more "
        "tolerates a slower computer and adds latency",
    ),
    "--sample-rate": ("sample_rate", "HZ", "the link's sample rate (default 1M)"),
    "--network": (
        "network",
        "NAME",
        "the network's name, as any text; frames of other networks are ignored (default unnamed)",
    ),
    "--air-version": (
        "air_version",
        "N",
        "the frame format's version; 1 and 2 talk to older stations",
    ),
    "--packet-bytes": (
        "packet_bytes",
        "N",
        "the size of a packet, which is what ARQ repeats (default about 256; 128 uncoded)",
    ),
}
_FIXING = {"modulation", "code", "code_rate", "packet_bytes"}


def add_link_options(parser: argparse.ArgumentParser, *, without: tuple[str, ...] = ()) -> None:
    """Add every link option but those in `without`, which the command defines its own way."""
    group = parser.add_argument_group("link", "The stations may differ only in a built-in scheme.")
    for option, (name, placeholder, summary) in _OPTIONS.items():
        if option not in without:
            default = "" if "(default" in summary else f" (default {getattr(LinkConfig, name)})"
            spellings = (option, "--rate") if name == "sample_rate" else (option,)
            group.add_argument(
                *spellings, dest=f"link_{name}", metavar=placeholder, help=summary + default
            )
    if "--adaptive" not in without:
        group.add_argument(
            "--adaptive",
            dest="link_adaptive",
            action=argparse.BooleanOptionalAction,
            help="choose modulation and LDPC code rate for each frame; this is the default "
            "unless a modulation, code, code rate, packet size or scheme of your own is given",
        )
    if "--shared-clock" not in without:
        group.add_argument(
            "--shared-clock",
            dest="link_shared_clock",
            action=argparse.BooleanOptionalAction,
            help="both nodes run from one frequency reference, so the fade state can be steered "
            "(implied by --channel bench)",
        )
    if "--symbols" not in without:
        group.add_argument(
            "--interactive",
            dest="link_symbols",
            action="store_const",
            const=INTERACTIVE_SYMBOLS,
            help=f"short frames for a short round trip: --symbols {INTERACTIVE_SYMBOLS}",
        )
    if "--streaming" not in without:
        group.add_argument(
            "--streaming",
            dest="link_streaming",
            action="store_const",
            const=True,
            help="a radio in the link has no timestamps, so stations measure their own "
            "transmit delay (implied by hackrf, pluto and soapy)",
        )


def link_settings(args: argparse.Namespace) -> dict[str, Any]:
    """The arguments of `LinkConfig` that were given as options."""
    return {
        name.removeprefix("link_"): value
        for name, value in vars(args).items()
        if name.startswith("link_") and value is not None
    }


def link_from(args: argparse.Namespace, **defaults: Any) -> LinkConfig:
    """The link that the options describe, with `defaults` for those that were not given."""
    settings = {**defaults, **link_settings(args)}
    if str(settings.get("air_version")).strip() in ("1", "2"):  # which cannot steer
        settings["shared_clock"] = link_settings(args).get("shared_clock", False)
    link = LinkConfig(**settings)
    usually = isinstance(link.scheme, str) or combines(link.relay_scheme)
    adaptive = is_adaptive(args, link.can_adapt and usually)
    link = replace(link, adaptive=True) if adaptive and not link.adaptive else link
    warn_if_not_combining(link)
    return link


def is_adaptive(args: argparse.Namespace, usually: bool) -> bool:
    """Unless the options say so, a link that `usually` adapts does if they fix no setting."""
    given = link_settings(args)
    fixing = [option for option, (name, *_) in _OPTIONS.items() if name in given.keys() & _FIXING]
    if fixing and given.get("adaptive"):
        logging.getLogger("gr_pnc").warning(
            "warning: an adaptive link chooses its own QAM, code and packets, and uses %s only "
            "while another station does not adapt; leave out --adaptive to use that throughout",
            " and ".join(fixing),
        )
    return given.get("adaptive", usually and not fixing)


def link_words(args: argparse.Namespace) -> list[str]:
    """The link options that were given, as words for another `pnc` command."""
    given = link_settings(args)
    words = [f"{option}={given[name]}" for option, (name, *_) in _OPTIONS.items() if name in given]
    for name in ("adaptive", "shared_clock"):
        if name in given:
            words.append(f"--{'no-' * (not given[name])}{name.replace('_', '-')}")
    return words + ["--streaming"] * ("streaming" in given)
