"""The options that describe the simulated air, the same for every command that has one."""

import argparse
import logging
import sys
from dataclasses import replace

import numpy as np

from .._errors import InputError
from ..channel import MAX_INTERFERENCE_SAMPLES, PROFILES, ChannelConfig, read_setting

# Option: the field of ChannelConfig that it sets, its placeholder, its help.
_COMMON = {
    "--snr": (
        "snr_db",
        "DB",
        "mean Es/N0 on a data subcarrier; UP/DOWN, such as 30/15, sets the uplinks and the "
        "downlinks apart (default 30)",
    ),
    "--downlink-snr": ("downlink_snr_db", "DB", "the SNR at the nodes, if it differs from --snr"),
    "--k-factor": (
        "k_factor_db",
        "DB",
        "the Rician K factor: line-of-sight power over scattered power (default 5)",
    ),
    "--seed": ("seed", "N", "seeds the fading, the noise and the radios' errors (default 0)"),
    "--fade-state": (
        "fade_state",
        "Z",
        "switch fading off, and hold h_b / h_a at Z, such as 0.5+0.5j",
    ),
    "--gain-a": ("gain_a_db", "DB", "the mean gain of A's uplink and downlink (default 0)"),
    "--gain-b": ("gain_b_db", "DB", "the mean gain of B's uplink and downlink (default 0)"),
    "--relay-position": (
        "relay_position",
        "X",
        "where the relay stands between A (0) and B (1); --snr holds for the middle",
    ),
    "--path-loss": ("path_loss", "N", "the path-loss exponent for --relay-position (default 3)"),
    "--interference-db": (
        "interference_db",
        "DB",
        "the interference's power over the signal's, while it is on (default -25)",
    ),
    "--interference-ms": (
        "interference_ms",
        "MS",
        "the interference comes in bursts of this length; without --interference, of white noise",
    ),
    "--interference-period-ms": (
        "interference_period_ms",
        "MS",
        "from the start of one such burst to the next (default 102.4, as Wi-Fi's beacons)",
    ),
}
_IMPAIRMENTS = {
    "--doppler": ("doppler_hz", "HZ", "fade continuously, with this maximum Doppler shift"),
    "--path-delays": (
        "path_delays_s",
        "LIST",
        "the multipath delays in seconds, such as 0,50ns,1.2e-6",
    ),
    "--path-gains": ("path_gains_db", "LIST", "those paths' mean powers in dB (default equal)"),
    "--taps": ("taps", "N", "the number of equally strong paths, one sample apart"),
    "--oscillator-ppm": (
        "oscillator_ppm",
        "EACH",
        "the oscillator's error, which moves the carrier and the sample clock together",
    ),
    "--carrier": (
        "carrier_hz",
        "HZ",
        "the carrier frequency, which turns ppm into hertz (default 915M; 2.4G on pluto)",
    ),
    "--carrier-offset": (
        "carrier_offset_hz",
        "EACH",
        "a carrier frequency offset (CFO) alone, in Hz",
    ),
    "--clock-offset-ppm": ("clock_offset_ppm", "EACH", "a sample clock offset alone, in ppm"),
    "--drift": ("drift_hz_per_s", "EACH", "the carrier's drift, in Hz a second"),
    "--backoff": (
        "backoff_db",
        "DB",
        "the power amplifiers' back-off: saturation over a burst's mean power",
    ),
    "--linewidth": ("linewidth_hz", "HZ", "each oscillator's phase noise, as a linewidth"),
    "--wander": (
        "wander_deg",
        "DEGREES",
        "both nodes run from one reference, and the phase between them wanders so far in 0.1 s",
    ),
    "--delay": ("delay_samples", "EACH", "the transmit delay in samples, which may be fractional"),
    "--latency-ms": (
        "latency_ms",
        "EACH",
        "the transmit delay of a radio without timestamps, in ms",
    ),
    "--converter-bits": (
        "converter_bits",
        "N",
        "the ADC's and DAC's resolution; 0 neither rounds nor clips",
    ),
    "--adc-gain": (
        "adc_gain_db",
        "DB",
        "every receiver's gain before its ADC, to study clipping (default: low enough for its "
        "strongest link)",
    ),
    "--dc": ("dc_db", "DB", "a receiver's DC offset over its noise power; -200 for none"),
    "--iq-gain": ("iq_gain_db", "DB", "the I/Q imbalance in gain"),
    "--iq-phase": ("iq_phase_deg", "DEGREES", "the I/Q imbalance in phase"),
}
_SETTINGS = {**_COMMON, **_IMPAIRMENTS}


def add_channel_options(parser: argparse.ArgumentParser, *, without: tuple[str, ...] = ()) -> None:
    """Add every channel option but those in `without`, which the command defines its own way."""
    common = parser.add_argument_group("channel")
    impairments = parser.add_argument_group(
        "impairments",
        "Each option overrides the --channel profile. EACH is one bound, within which every "
        "station "
        "draws its own value, or three exact values for A, B and the relay, such as 60,-60,0.",
    )
    common.add_argument(
        "--channel",
        metavar="NAME",
        help=f"{', '.join(PROFILES)} (default usrp with the ofdm waveform, otherwise rician)",
    )
    common.add_argument(
        "--fading",
        metavar="FILE",
        help="your own fading in place of the profile's: a trace, FILE.npz or FILE.mat, or "
        "FILE.py:Class",
    )
    common.add_argument(
        "--reciprocal", action="store_true", help="each node's downlink has its uplink's fading"
    )
    common.add_argument(
        "--interference", metavar="FILE", help="add this recording at every receiver, in a loop"
    )
    common.add_argument(
        "--interference-type",
        metavar="TYPE",
        help="its sample type, if it is a raw file: cf32, ci16, ci8 or cu8",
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
    if args.fading is not None and not args.fading.strip():
        raise InputError("--fading needs the name of a file")
    if args.fading is not None and "k_factor_db" in settings:
        raise InputError("your own fading replaces all other: leave out --k-factor")
    settings |= {"fading": args.fading, "reciprocal": args.reciprocal}
    channel = ChannelConfig(default if args.channel is None else args.channel, **settings)
    _warn_if_fade_state_moves(args, channel)
    if args.interference is not None:
        return replace(channel, interference=_interference(args))
    if args.interference_type:
        raise InputError("--interference-type needs --interference FILE")
    if "interference_db" in settings and not channel.interferes:
        raise InputError("--interference-db would need --interference FILE or --interference-ms")
    return channel


def _warn_if_fade_state_moves(args: argparse.Namespace, channel: ChannelConfig) -> None:
    if channel.fade_state is None:
        return
    faults, cause = channel.impairments, None
    turning = (faults.oscillator_ppm, faults.carrier_offset_hz, faults.delay_samples)
    if any(map(np.any, turning)) or faults.linewidth_hz:
        cause = "the radios' oscillators and delays turn it; --channel awgn has none"
    elif getattr(args, "link_shared_clock", None):
        cause = "a scheme that steers moves it to 1; leave out --shared-clock"
    if cause:
        logging.getLogger("gr_pnc").warning("warning: --fade-state is not held: %s", cause)


def channel_words(args: argparse.Namespace) -> list[str]:
    """The channel options that were given, as words for another `pnc` command."""
    given = {
        "--channel": args.channel,
        "--fading": args.fading,
        "--interference": args.interference,
        "--interference-type": args.interference_type,
        **{option: text for option, _, text in _given_settings(args)},
    }
    words = [f"{option}={text}" for option, text in given.items() if text is not None]
    return words + ["--reciprocal"] * args.reciprocal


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
