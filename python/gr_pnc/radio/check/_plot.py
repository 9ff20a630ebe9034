"""Pictures of what was measured, for a bug report."""

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.signal import periodogram, welch

from ...phy import LinkConfig
from ._phase import SPACING, TOLERATED_DEGREES, PhaseMeter
from ._procedure import TARGET_SNR, Survey
from ._signal import Sounder

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SMOOTHING, _SEGMENT = 16, 128  # samples
_FLOOR = 1e-13


def draw(link: LinkConfig, survey: Survey) -> "Figure":
    """The envelope of one burst, its spectrum beside that of the silence, and SNR against gain."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 7.5), dpi=110, constrained_layout=True)
    envelope, spectrum, gains = figure.subplots(3)
    look, sounder, rate = survey.last, Sounder(link), link.sample_rate
    start = round(look.readings[0].start) - look.origin if look.readings else 0
    first = max(start - sounder.ramp // 4, 0)
    shown = look.samples[first : start + sounder.span]
    power = np.convolve(np.abs(shown) ** 2, np.ones(_SMOOTHING) / _SMOOTHING, "valid")
    times = 1e3 * (first - start + _SMOOTHING / 2 + np.arange(power.size)) / rate
    envelope.plot(times, 10 * np.log10(power + _FLOOR), linewidth=0.8)
    envelope.axhline(0, color="tab:red", linestyle="--", label="full scale")
    envelope.set(xlabel="Time (ms)", ylabel="Power (dBFS)")
    envelope.set_title("One test burst" if look.readings else "No test burst arrived")

    parts = {"all that was heard": look.samples}
    if look.readings:
        burst = look.samples[start:][: sounder.span]
        parts = {"burst": burst[: sounder.length], "silence": burst[sounder.length + _SEGMENT :]}
    for name, part in parts.items():
        hertz, density = welch(part, rate, nperseg=_SEGMENT, return_onesided=False, detrend=False)
        decibels = 10 * np.log10(np.fft.fftshift(density) + _FLOOR / rate)
        spectrum.plot(np.fft.fftshift(hertz) / 1e3, decibels, label=name)
    spectrum.set(xlabel="Frequency from the carrier (kHz)", ylabel="Density (dBFS/Hz)")

    gains.plot(list(survey.steps), list(survey.steps.values()), "o-", label="measured")
    gains.axhline(TARGET_SNR, color="tab:green", linestyle="--", label="target")
    gains.set(xlabel="Transmit gain (dB)", ylabel="SNR (dB)")
    for axes in envelope, spectrum, gains:
        axes.grid(alpha=0.3)
        axes.legend()
    return figure


def draw_phase(link: LinkConfig, meter: PhaseMeter) -> "Figure":
    """The spectrum with both nodes' tones, and the error of predicting the angle between them."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 5.5), dpi=110, constrained_layout=True)
    seen = meter.result
    spectrum, *below = figure.subplots(2 if seen and seen.angles.size else 1, squeeze=False)[:, 0]
    hertz, power = periodogram(
        meter.samples, link.sample_rate, "hann", return_onesided=False, scaling="spectrum"
    )
    kilohertz, power = np.fft.fftshift(hertz) / 1e3, np.fft.fftshift(power)
    near = np.abs(np.arange(power.size) - power.argmax()) < (4 * SPACING if seen else np.inf)
    spectrum.plot(kilohertz[near], 10 * np.log10(power[near] + _FLOOR), linewidth=0.8)
    spectrum.set(xlabel="Frequency from the carrier (kHz)", ylabel="Power (dBFS)")
    spectrum.set_title("The nodes' tones" if seen else "The two tones did not arrive together")
    spectrum.grid(alpha=0.3)
    if seen and below:
        (errors,) = below
        errors.plot(seen.round_seconds * np.arange(seen.errors.size), seen.errors)
        for index, (size, most) in enumerate(TOLERATED_DEGREES.items()):
            style: dict[str, Any] = {"color": f"C{index + 1}", "linestyle": "--"}
            errors.axhline(most, label=f"{size}-QAM", **style)
            errors.axhline(-most, **style)
        errors.set(xlabel="Time (s)", ylabel="Error (degrees)", title="The predicted phase")
        errors.legend(title="rms limit", loc="center left", bbox_to_anchor=(1, 0.5))
    return figure
