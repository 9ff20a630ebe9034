"""The interface of a radio, and checks that real ones share."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from gnuradio import gr

from .._errors import InputError, JobError
from .._plugins import Registry
from .._text import number
from ..phy import LinkConfig

_TUNING_TOLERANCE = 100.0  # Hz
_RATE_TOLERANCE = 1e-6  # well inside the oscillator's own error


@dataclass(frozen=True)
class StreamErrors:
    """Counts of bursts that came too late, of receive overflows and of transmit underflows."""

    late: int = 0
    overflows: int = 0
    underflows: int = 0


class FrontEnd:
    """A transmitter's or a receiver's settings, which may change while it streams.

    radio, way: what errors call it, such as "this USRP" and "transmit".
    lowest, highest: the range of `gain`, in dB.
    ports: the antenna ports to choose from, if any; `port` is the one in use.
    port_while_sending: where a receiver listens during its radio's own bursts, if not on `port`.
    """

    port_while_sending = ""

    def __init__(
        self,
        radio: str,
        way: str,
        span: tuple[float, float],
        apply_gain: Callable[[float], object],
        ports: Sequence[str] = (),
        port: str = "",
        apply_port: Callable[[str], object] = lambda port: None,
    ) -> None:
        self._radio, self._way = radio, way
        self._apply_gain, self._apply_port = apply_gain, apply_port
        self.lowest, self.highest = span
        self.gain, self.ports, self.port = self.lowest, tuple(ports), port

    def checked(self, gain: object) -> float:
        """`gain` in dB, if this radio has it."""
        decibels = number(f"the {self._way} gain", gain)
        check_range(self._radio, f"a {self._way} gain", decibels, self.lowest, self.highest, "dB")
        return decibels

    def set_gain(self, gain: object) -> None:
        self.gain = self.checked(gain)
        with driver_errors(f"set the {self._way} gain"):
            self._apply_gain(self.gain)

    def set_port(self, port: str) -> None:
        self.port = check_listed(self._radio, f"{self._way} antenna", port, self.ports)
        with driver_errors(f"choose the {self._way} antenna"):
            self._apply_port(self.port)

    def start_with(self, gain: object, port: str = "") -> None:
        """Without a gain, a transmitter takes its lowest and a receiver the middle of its range."""
        if port:
            self.set_port(port)
        usual = self.lowest if self._way == "transmit" else (self.lowest + self.highest) / 2
        self.set_gain(usual if gain is None else gain)


class Radio(gr.hier_block2):
    """Its input is all that a station sends, and its output all that the station hears.

    No stream joins the two inside, so station and radio may be connected in a ring. Both
    share one sample clock: output sample n was heard when input sample n left.

    `pnc relay` and `pnc node` pass the constructor those of its parameters that they have a
    value for, by name: `link`, `role` ("a", "b" or "relay"), and radio options, as text. For
    `pnc node a,b`, one with the parameter `channels` gets 2 and has two inputs and outputs.

    streaming: it cannot time its bursts, so stations must find their own transmit delay.
    depth: the default of `--depth`, which has to cover the drivers' and the computer's latency.
    adjustable: it has a `transmitter` and a `receiver`, whose gains `pnc check` may vary, and
        without a `tx_gain` it starts at the lowest.
    uncounted: the fields of `mishaps()` that stay 0 because its driver does not report them.
    two_clocks: its receiver is a second device, whose clock it corrects by a station's own bursts.
    against_dc: what `pnc check` advises if DC or the I/Q image is strong.
    """

    streaming = adjustable = two_clocks = False
    depth = 4
    uncounted: tuple[str, ...] = ()
    against_dc = "tune the radio's oscillator beside the signal"
    transmitter: FrontEnd
    receiver: FrontEnd

    def __init__(self, name: str = "", channels: int = 1) -> None:
        port = gr.io_signature(channels, channels, gr.sizeof_gr_complex)
        super().__init__(name or type(self).__name__, port, port)

    def change_gain(self, side: str, gain: object) -> None:
        """Set the gain in dB of an `adjustable` radio's "transmitter" or "receiver"."""
        getattr(self, side).set_gain(gain)

    def mishaps(self) -> StreamErrors:
        """Return the late bursts, overflows and underflows so far, for the status."""
        return StreamErrors()

    def waiting_for(self) -> str | None:
        """What has to turn up before samples can flow, if anything."""
        return None


RADIOS = Registry(
    "radio",
    Radio,
    {
        name: f"gr_pnc.radio.devices.{name}:{name}"
        for name in ("air", "usrp", "hackrf", "pluto", "soapy")
    },
)


def center_frequency(link: LinkConfig, frequency: object) -> float:
    """Refuse what no real radio should be opened for."""
    if frequency is None or str(frequency).strip() in ("", "0", "0.0"):
        raise InputError(
            "a real radio needs a frequency (--frequency): choose one that you may transmit on"
        )
    if link.waveform != "ofdm":
        raise InputError("a real radio needs the ofdm waveform: flat assumes radios in step")
    hertz = number("the frequency", frequency, 0, 100e9)
    if hertz < 100e3:
        raise InputError(f"the frequency is in hertz, and {frequency} is too low: try 915M")
    return hertz


def check_range(radio: str, name: str, value: float, low: float, high: float, unit: str) -> None:
    """The drivers move such a setting into their range and carry on."""
    if not low <= value <= high:
        raise InputError(f"{radio} needs {name} from {low:g} to {high:g} {unit}, not {value:g}")


def check_rate(radio: str, actual: float, wanted: float) -> None:
    if not math.isclose(actual, wanted, rel_tol=_RATE_TOLERANCE):
        raise InputError(
            f"{radio} cannot sample at {wanted:.9g} S/s: its nearest rate is {actual:.9g} S/s"
        )


def check_tuning(radio: str, actual: float, wanted: float, detail: str = "") -> None:
    if abs(actual - wanted) > _TUNING_TOLERANCE:
        raise InputError(
            f"{radio} cannot tune to {wanted:.10g} Hz{detail}: it reaches {actual:.10g} Hz"
        )


def check_listed(radio: str, name: str, value: str, known: Sequence[str]) -> str:
    """The driver's own spelling of `value`."""
    for option in known:
        if option.lower() == value.strip().lower():
            return option
    raise InputError(f"{radio} has no {name} {value!r}: use one of {', '.join(known)}")


@contextmanager
def driver_errors(doing: str, advice: str = "") -> Iterator[None]:
    """Turn a driver's exception, which may run to many lines, into one."""
    try:
        yield
    except (InputError, JobError):
        raise
    except (RuntimeError, ValueError, LookupError, OSError, ImportError) as error:
        text = getattr(error, "strerror", None) or str(error)
        cause = " ".join(text.replace("----->", "").split())[:200]
        raise JobError(f"cannot {doing}: {cause}{advice and '; '}{advice}") from None
