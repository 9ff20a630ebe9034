"""The options that describe the simulated air, the same for every command that has one."""

import argparse
import sys
from dataclasses import replace

import numpy as np

from .._errors import InputError
from ..channel import MAX_INTERFERENCE_SAMPLES, PROFILES, ChannelConfig, read_setting

# Option: the field of ChannelConfig that it sets, its placeholder, its help.
_COMMON = {
    "--snr": ("snr_db", "DB", "Es/N0 on a data subcarrier, or UP/DOWN for each hop (default 30)"),
    "--downlink-snr": ("downlink_snr_db", "DB", "that at the nodes, if it differs from --snr"),
    "--k-factor": ("k_factor_db", "DB", "line of sight over scatter (default 5)"),
    "--seed": ("seed", "N", "the same seed gives the same result (default 0)"),
    "--fade-state": ("fade_state", "Z", "no fading: hold h_b / h_a at Z, such as 0.5+0.5j"),
    "--gain-a": ("gain_a_db", "DB", "mean gain of A's links (default 0)"),
    "--gain-b": ("gain_b_db", "DB", "mean gain of B's links (default 0)"),
    "--interference-db": ("interference_db", "DB", "its power over the signal's (default -25)"),
}
_IMPAIRMENTS = {
    "--doppler": ("doppler_hz", "HZ", "fading moves continuously, with this largest shift"),
    "--path-delays": ("path_delays_s", "LIST", "scattered paths, in seconds: 0,50ns,1.2e-6"),
    "--path-gains": ("path_gains_db", "LIST", "their mean powers in dB (default equal)"),
    "--taps": ("taps", "N", "scattered paths, one sample apart"),
    "--oscillator-ppm": ("oscillator_ppm", "EACH", "error of carrier and sample clock together"),
    "--carrier": ("carrier_hz", "HZ", "the carrier that the oscillator makes (default 915M)"),
    "--carrier-offset": ("carrier_offset_hz", "EACH", "error of the carrier alone, in Hz"),
    "--clock-offset-ppm": ("clock_offset_ppm", "EACH", "error of the sample clock alone"),
    "--drift": ("drift_hz_per_s", "EACH", "how fast the carrier moves, in Hz a second"),
    "--backoff": ("backoff_db", "DB", "amplifiers saturate so far above a burst's mean power"),
    "--linewidth": ("linewidth_hz", "HZ", "phase noise of each oscillator"),
    "--delay": ("delay_samples", "EACH", "transmit delay in samples, fractions allowed"),
    "--latency-ms": ("latency_ms", "EACH", "transmit delay of a radio that cannot time bursts"),
    "--converter-bits": ("converter_bits", "N", "quantise and clip; 0 for neither"),
    "--dc": ("dc_db", "DB", "a receiver's DC over its noise; -200 for none"),
    "--iq-gain": ("iq_gain_db", "DB", "I/Q imbalance in gain"),
    "--iq-phase": ("iq_phase_deg", "DEGREES", "I/Q imbalance in phase"),
}
_SETTINGS = {**_COMMON, **_IMPAIRMENTS}


def add_channel_options(parser: argparse.ArgumentParser, *, without: tuple[str, ...] = ()) -> None:
    """Add every channel option but those in `without`, which the command defines its own way."""
    common = parser.add_argument_group("channel")
    impairments = parser.add_argument_group(
        "impairments",
        "Each replaces the channel's own figure. EACH is one number, within which every station "
        "draws its own, or three with commas, for A, B and the relay.",
    )
    common.add_argument(
        "--channel",
        metavar="NAME",
        help=f"{', '.join(PROFILES)} (default usrp with the ofdm waveform, otherwise rician)",
    )
    common.add_argument("--interference", metavar="FILE", help="add this recording, looped")
    common.add_argument(
        "--interference-type", metavar="TYPE", help="cf32, ci16, ci8 or cu8, for a raw recording"
    )
    for group, options in ((common, _COMMON), (impairments, _IMPAIRMENTS)):
        for option, (name, placeholder, summary) in options.items():
            if option not in without:
                group.add_argument(option, dest=f"air_{name}", metavar=placeholder, help=summary)


def channel_from(args: argparse.Namespace, waveform: str | None = None) -> ChannelConfig:
    """The channel that the options describe. `waveform` chooses the default profile."""
    waveform = waveform or getattr(args, "waveform", None) or "ofdm"
    settings = {
        name: read_setting(name, text, option) for option, name, text in _given_settings(args)
    }
    default = "usrp" if waveform.strip().lower() == "ofdm" else "rician"
    channel = ChannelConfig(default if args.channel is None else args.channel, **settings)
    if args.interference is not None:
        return replace(channel, interference=_interference(args))
    if "interference_db" in settings or args.interference_type:
        raise InputError("--interference-db and --interference-type need --interference FILE")
    return channel


def channel_words(args: argparse.Namespace) -> list[str]:
    """The channel options that were given, as words for another `pnc` command."""
    given = {
        "--channel": args.channel,
        "--interference": args.interference,
        "--interference-type": args.interference_type,
        **{option: text for option, _, text in _given_settings(args)},
    }
    return [f"{option}={text}" for option, text in given.items() if text is not None]


def _given_settings(args: argparse.Namespace) -> list[tuple[str, str, str]]:
    given = [
        (option, name, text)
        for option, (name, _, _) in _SETTINGS.items()
        if (text := getattr(args, f"air_{name}", None)) is not None
    ]
    up, slash, down = str(getattr(args, "air_snr_db", "")).partition("/")
    if not slash:
        return given
    if args.air_downlink_snr_db is not None:
        raise InputError("--snr UP/DOWN and --downlink-snr both set the downlink: give one")
    return [("--snr", "snr_db", up), ("--downlink-snr", "downlink_snr_db", down), *given[1:]]


def _interference(args: argparse.Namespace) -> np.ndarray:
    from ..radio.recordings import open_recording

    recording = open_recording(args.interference, args.interference_type)
    if recording.samples > MAX_INTERFERENCE_SAMPLES:
        print(
            f"pnc: looping the first {MAX_INTERFERENCE_SAMPLES:,} samples of {args.interference}",
            file=sys.stderr,
        )
    return recording.read(MAX_INTERFERENCE_SAMPLES)
