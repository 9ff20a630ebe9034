"""The interface of a radio, and checks that real ones share."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from gnuradio import gr

from .._errors import InputError, JobError
from .._plugins import Registry
from .._text import number
from ..phy import LinkConfig


@dataclass(frozen=True)
class StreamErrors:
    """What has gone wrong between a station and its radio so far."""

    late: int = 0
    overflows: int = 0
    underflows: int = 0


class Radio(gr.hier_block2):
    """Its input is all that a station sends, and its output all that the station hears.

    No stream joins the two inside, so station and radio may be connected in a ring. Both
    share one sample clock: output sample n was heard when input sample n left.

    `pnc relay` and `pnc node` pass the constructor those of its parameters that they have a
    value for, by name: `link`, `role` ("a", "b" or "relay"), and radio options, as text.

    streaming: it cannot time its bursts, so stations must find their own transmit delay.
    depth: the default of `--depth`, which has to cover the drivers' and the computer's latency.
    """

    streaming = False
    depth = 4

    def __init__(self, name: str = "") -> None:
        port = gr.io_signature(1, 1, gr.sizeof_gr_complex)
        super().__init__(name or type(self).__name__, port, port)

    def mishaps(self) -> StreamErrors:
        """Counts for the status line."""
        return StreamErrors()

    def waiting_for(self) -> str | None:
        """What has to turn up before samples can flow, if anything."""
        return None


RADIOS = Registry(
    "radio",
    Radio,
    {name: f"gr_pnc.radio.devices.{name}:{name}" for name in ("air", "usrp", "hackrf")},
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
        cause = " ".join(str(error).replace("----->", "").split())[:200]
        raise JobError(f"cannot {doing}: {cause}{advice and '; '}{advice}") from None
