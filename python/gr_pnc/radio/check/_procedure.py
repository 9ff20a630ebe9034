"""The order of a check: find the port, raise the transmit gain, and set the receive gain."""

import math
import re
import statistics
from collections.abc import Callable, Generator
from dataclasses import dataclass, field

import numpy as np

from ...phy import LinkConfig
from .._radio import FrontEnd, Radio
from ._bench import Bench, Script
from ._signal import SERIALS, Label, Reading, Sounder, decibels

TARGET_SNR = 35.0  # dB: enough for 64-QAM
# dBFS. The target leaves room for OFDM's peaks, for two nodes at once and for fading.
LOW_LEVEL, TARGET_LEVEL, HIGH_LEVEL = -35.0, -20.0, -12.0
_QUIET_CONVERTER = -70.0  # dBFS; noise below this is mostly the converter's own
_FULL_SCALE = 0.9  # the radio's filters round the corners of a clipped signal
_STEP = 10.0  # dB
_BETTER_PORT = 6.0  # dB
_SURE_SNR = 3.0  # dB; a weaker burst is found, but its level is mostly chance
_BURSTS, _FINAL_BURSTS = 3, 10
_STREAM_DELAY = 0.3  # seconds that a radio without timestamps usually takes to send, at most
_SLOW_START = 3.0  # seconds for one that calibrates as its stream starts, as a LimeSDR does
_NO_SOCKET = re.compile(r"(?i)none|auto|cal.*|lb\d|.*_nc")


@dataclass(frozen=True, eq=False)
class Look:
    """What arrived with one setting. The gains and the port are None for a radio without them."""

    tx_gain: float | None
    rx_gain: float | None
    port: str | None
    readings: list[Reading]
    delays: list[float]
    samples: np.ndarray  # the first of which has the count `origin`
    origin: int

    def median(self, figure: str) -> float:
        return statistics.median(getattr(reading, figure) for reading in self.readings)

    @property
    def clipped(self) -> bool:
        return bool(np.count_nonzero(np.abs(self.samples) > _FULL_SCALE) > 2)

    @property
    def level_dbfs(self) -> float:
        return self.median("level_dbfs") if self.readings else -math.inf

    @property
    def snr_db(self) -> float:
        return self.median("snr_db") if self.readings else -math.inf

    @property
    def noise_dbfs(self) -> float:
        if self.readings:
            return self.level_dbfs - self.snr_db
        return decibels(float(self.samples.var()))


@dataclass
class Survey:
    """own: the bursts were this radio's. ceiling: the transmit gain that was allowed.

    port, rx_gain: as the radio was opened. `last` has those that were found better.
    ports: those that were tried. untried: `port`, if the radio cannot hear itself on it.
    hardware: a radio with gains, and not the simulated air. against_dc: its advice.
    two_clocks: it corrects its receiver's clock, though not by test bursts.
    clipped: the receiver clipped at no more than `rx_gain`.
    steps: each transmit gain at which bursts arrived, with their SNR.
    """

    own: bool
    ceiling: float | None
    port: str | None
    rx_gain: float | None
    ports: list[str]
    hardware: bool
    against_dc: str
    two_clocks: bool = False
    untried: str | None = None
    last: Look = field(init=False)
    clipped: bool = False
    steps: dict[float, float] = field(default_factory=dict)


class Procedure:
    """The scripts for a `Bench`. The transmit gain starts where it is, and ends at `ceiling`."""

    def __init__(
        self,
        link: LinkConfig,
        radio: Radio,
        bench: Bench,
        ceiling: object,
        say: Callable[[str], None],
    ) -> None:
        self._rate, self._bench, self._say = link.sample_rate, bench, say
        self._sounder, self._serial = Sounder(link), 0
        self._tx: FrontEnd | None = radio.transmitter if radio.adjustable else None
        self._rx: FrontEnd | None = radio.receiver if radio.adjustable else None
        ceiling = _gain(self._tx) if ceiling is None else ceiling
        self._ceiling = self._tx.checked(ceiling) if self._tx else None
        self._lag = round(_STREAM_DELAY * self._rate) * link.streaming + self._sounder.period
        rx = self._rx
        others = [p for p in rx.ports if p != rx.port and not _NO_SOCKET.fullmatch(p)] if rx else []
        port = rx.port if rx and rx.port else None
        ports = [port, *others] if port else []
        self.survey = Survey(
            True,
            self._ceiling,
            port,
            _gain(rx),
            ports,
            bool(rx),
            radio.against_dc,
            radio.two_clocks,
        )
        self._sent: dict[int, int] = {}  # the start of each own burst, by its serial number
        self._patience = _SLOW_START * self._rate * link.streaming

    def send(self, seconds: float) -> Script:
        """Raise the gain step by step, and hold it at the ceiling, for another station."""
        period, start = self._sounder.period, self._bench.horizon
        while self._bench.heard <= seconds * self._rate:
            if self._serial % (2 * _BURSTS) == 0:
                if self._serial and self._can_rise:
                    self._raise_gain(_STEP)
                    self._say_gain()
                elif not self._serial:
                    self._say_gain()
            self._queue(start, final=not self._can_rise)
            start += period
            yield period

    def loop_back(self) -> Script:
        """Measure this radio's own bursts."""
        survey = self.survey
        if self._rx and (forced := self._rx.port_while_sending):
            survey.untried = None if survey.port == forced else survey.port
            survey.port, survey.ports = forced, [forced]
            self._rx.set_port(forced)
        yield from self._adjust(self._patience)

    def listen(self, seconds: float) -> Script:
        """Wait so long for another station's bursts, and measure them. Nothing is sent."""
        self.survey.own, self._tx, self._lag = False, None, self._sounder.period
        yield from self._adjust(seconds * self._rate)

    def _adjust(self, patience: float) -> Script:
        survey, rx = self.survey, self._rx
        found = lowered = port_known = False
        deadline = patience
        while True:
            look = yield from (self._look(_BURSTS) if port_known else self._try_ports())
            if look.readings and not (found or survey.own):  # the sender may only just have begun
                look = yield from self._try_ports()
            found, level = found or bool(look.readings), look.level_dbfs
            port_known |= look.snr_db > _SURE_SNR
            lacking = TARGET_SNR - look.snr_db if look.readings else _STEP
            wants_power = lacking > 1 and self._can_rise
            starved = level < LOW_LEVEL and rx and rx.gain < rx.highest and not lowered
            if look.clipped and (not rx or rx.gain <= (survey.rx_gain or 0)):
                survey.clipped = True
            if rx and rx.gain > rx.lowest and (look.clipped or level > HIGH_LEVEL):
                excess = _STEP if look.clipped else round(level - TARGET_LEVEL)
                rx.set_gain(max(rx.gain - excess, rx.lowest))
                lowered = True
            elif wants_power and not (starved and found and look.noise_dbfs < _QUIET_CONVERTER):
                self._raise_gain(min(math.ceil(lacking), _STEP))
                deadline = self._bench.heard + patience
            elif not found and self._bench.heard < deadline:
                continue
            elif rx and starved and (found or look.noise_dbfs < _QUIET_CONVERTER):
                rx.set_gain(min(rx.gain + round(min(TARGET_LEVEL - level, 2 * _STEP)), rx.highest))
            else:
                break
        final = (yield from self._look(_FINAL_BURSTS)) if found else look
        survey.last = final if final.readings else look
        survey.clipped |= survey.last.clipped and not rx

    def _try_ports(self) -> Generator[int, np.ndarray, Look]:
        """Stays on the first port, unless another is clearly better."""
        rx, ports = self._rx, self.survey.ports
        if not rx or len(ports) < 2:
            return (yield from self._look(_BURSTS))
        looks = []
        for port in ports:
            rx.set_port(port)
            looks.append((yield from self._look(_BURSTS)))
        if heard := [look for look in looks if look.readings]:
            best = max(heard, key=lambda it: max(it.snr_db, 0) + _BETTER_PORT * (it is looks[0]))
        else:  # perhaps because it clips
            best = next((look for look in looks if look.clipped), looks[0])
        rx.set_port(best.port or ports[0])
        return best

    def _look(self, count: int) -> Generator[int, np.ndarray, Look]:
        sounder, own = self._sounder, self.survey.own
        # By the horizon, all that the receiver took in with its last setting has been read.
        first = self._bench.horizon
        starts = range(first, first + count * sounder.period, sounder.period) if own else ()
        sent = {self._queue(start, final=False): start for start in starts}
        self._sent |= sent
        end = first + count * sounder.period
        origin = first - sounder.period // 4
        yield max(origin - self._bench.heard, 1)
        origin, parts = self._bench.heard, [(yield sounder.span + 1)]
        readings: dict[int, Reading] = {}
        while len(readings) < count and self._bench.heard < end + self._lag:
            parts.append((yield sounder.period))
            window = np.concatenate((parts[-2][-sounder.span - 1 :], parts[-1]))
            for reading in sounder.measure(window, self._bench.heard - window.size):
                if (start := self._sent.get(reading.label.serial)) is not None:
                    # Also one that an earlier look has given up shows how long to wait.
                    self._lag = max(self._lag, round(reading.start - start) + sounder.period)
                if reading.label.serial in sent if own else reading.label.final:
                    readings[reading.label.serial] = reading
        heard, rx = list(readings.values()), self._rx
        gain = heard[0].label.gain if heard else _gain(self._tx)
        delays = [each.start - sent[each.label.serial] for each in heard if own]
        port = rx.port if rx and rx.port else None
        look = Look(gain, _gain(rx), port, heard, delays, np.concatenate(parts), origin)
        if heard and gain is not None:
            self.survey.steps[gain] = max(look.snr_db, self.survey.steps.get(gain, -99))
        if own or heard:
            self._say(_progress(look))
        return look

    @property
    def _can_rise(self) -> bool:
        return bool(self._tx and self._ceiling is not None and self._tx.gain < self._ceiling)

    def _raise_gain(self, step: float) -> None:
        assert self._tx and self._ceiling is not None
        self._tx.set_gain(min(self._tx.gain + step, self._ceiling))

    def _say_gain(self) -> None:
        self._say(f"sending at --tx-gain {self._tx.gain:g}" if self._tx else "sending")

    def _queue(self, start: int, final: bool) -> int:
        self._serial += 1
        label = Label(self._serial % SERIALS, _gain(self._tx), final)
        self._bench.send(start, self._sounder.burst(label))
        return label.serial


def _gain(front_end: FrontEnd | None) -> float | None:
    return front_end.gain if front_end else None


def _progress(look: Look) -> str:
    gains = {"tx": look.tx_gain, "rx": look.rx_gain}
    setting = [f"{way} {gain:g} dB" for way, gain in gains.items() if gain is not None]
    result = "nothing"
    if look.readings:
        result = f"{look.level_dbfs:.0f} dBFS, SNR {look.snr_db:.0f} dB"
    where = ", ".join([*setting, *filter(None, [look.port])]) or "heard"
    return f"{where}: {result}{', clips' * look.clipped}"
