"""Two simulated links carry the same two pictures, side by side."""

import numpy as np
from PyQt5.QtCore import QRectF, QSize, Qt, QTimer
from PyQt5.QtGui import QImage, QPainter, QPaintEvent
from PyQt5.QtWidgets import QSizePolicy, QWidget

from .._errors import InputError
from ..channel import ChannelConfig
from ..link import Transfer, warm_up
from ..phy import LinkConfig
from ._postcards import HEIGHT, WIDTH, postcards
from ._qt import CENTRE, LEFT, PAPER, REFRESH_MS, RIGHT, STATION_COLOURS, need_application, write
from .runtime import SyncBlock, setter

_TIMELINE_ROUNDS, _PAUSE_ROUNDS = 3, 24  # the second between two races
_LINE, _MARGIN, _NAMES = 26, 16, 48  # pixels
_TEXT_LINES = 10  # above and below the pictures, with the timeline's


class _Track(QWidget):
    def __init__(self, titles: tuple[str, str]) -> None:
        need_application()
        super().__init__()
        self._titles = titles
        self.lanes: list[Transfer] = []  # set by the block's thread, like `verdict`
        self.verdict = "The race is on."
        self.setMinimumSize(640, 420)
        self.setSizePolicy(QSizePolicy.Expanding, QSizePolicy.Expanding)
        self._timer = QTimer(self)
        self._timer.timeout.connect(self.update)
        self._timer.start(2 * REFRESH_MS)

    def sizeHint(self) -> QSize:
        return QSize(1280, 560)

    def paintEvent(self, event: QPaintEvent) -> None:
        lanes, half = self.lanes, self.width() / 2
        span = _TIMELINE_ROUNDS * max(lane.link.round_samples for lane in lanes)
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.Antialiasing)  # which makes a brief burst pale
            painter.fillRect(self.rect(), Qt.GlobalColor.white)
            painter.fillRect(QRectF(half - 2, 0, 4, self.height() - 2 * _LINE), PAPER)
            for side, (lane, title) in enumerate(zip(lanes, self._titles, strict=True)):
                line = QRectF(side * half + _MARGIN, _MARGIN / 2, half - 2 * _MARGIN, _LINE)
                write(painter, line, LEFT, title, bold=True, pixels=20)
                write(painter, line, RIGHT, f"{_seconds(lane):.2f} s of air", bold=True, pixels=20)
                line.translate(0, _LINE)
                write(painter, line, LEFT, _doing(lane))
                line.translate(0, _LINE)
                room = self.height() - _LINE * _TEXT_LINES
                line.moveTop(_draw_pictures(painter, line, room, lane) + _MARGIN / 2)
                _draw_timeline(painter, line, lane, span)
            foot = QRectF(0, self.height() - 2 * _LINE, self.width(), 2 * _LINE)
            write(painter, foot, CENTRE, self.verdict, bold=True, pixels=20)


def _seconds(lane: Transfer) -> float:
    return lane.samples / lane.link.sample_rate


def _doing(lane: Transfer) -> str:
    relay = lane.relay.relay.status()
    if relay["state"] != "linked":
        return "The nodes are joining."
    error = relay["steering_error_deg"]
    steering = "" if error is None else f" Steering error: {error:.1f}°."
    return f"Scheme: {relay['scheme']}.{steering}" + " Both pictures have arrived." * lane.done


def _draw_pictures(painter: QPainter, line: QRectF, room: float, lane: Transfer) -> float:
    """Under `line`, and no taller than `room`. Returns where they end."""
    width = min((line.width() - _MARGIN) / 2, room * WIDTH / HEIGHT)
    for place, (data, way) in enumerate(zip(lane.arrived, ("A to B", "B to A"), strict=True)):
        left, rows = line.left() + place * (width + _MARGIN), len(data) // (3 * WIDTH)
        caption = QRectF(left, line.top(), width, _LINE)
        write(painter, caption, LEFT, way, bold=True, colour=STATION_COLOURS["ab"[place]])
        write(painter, caption, RIGHT, f"{100 * rows // HEIGHT}%")
        frame = QRectF(left, line.bottom(), width, width * HEIGHT / WIDTH)
        painter.fillRect(frame, PAPER)
        pixels = bytes(data)  # Qt does not copy them, so they must outlive the image
        painter.drawImage(
            QRectF(left, frame.top(), width, width * rows / WIDTH),
            QImage(pixels, WIDTH, rows, 3 * WIDTH, QImage.Format_RGB888),
        )
    return frame.bottom()


def _draw_timeline(painter: QPainter, line: QRectF, lane: Transfer, span: int) -> None:
    """The last `span` samples. It moves on by whole rounds, so that the pattern stands still."""
    period, scale = lane.link.round_samples, (line.width() - _NAMES) / span
    # The nodes fall silent while their last frames are under way, so a finished lane looks back.
    last = lane.samples // period - lane.done * (2 * lane.link.depth + _TIMELINE_ROUNDS)
    first = max(last * period - span, 0)
    milliseconds = 1000 * span / lane.link.sample_rate
    write(painter, line, LEFT, f"Who is sending, in {milliseconds:.0f} ms of air", bold=True)
    for name, label in ("a", "A"), ("b", "B"), ("relay", "Relay"):
        line = line.translated(0, _LINE)
        write(painter, line, LEFT, label, bold=True, colour=STATION_COLOURS[name])
        row = line.adjusted(_NAMES, 2, 0, -2)
        painter.fillRect(row, PAPER)
        for start, end in lane.bursts[name].copy():
            if end > first and start < first + span:
                left, width = row.left() + (start - first) * scale, (end - start) * scale
                burst = QRectF(left, row.top(), width, row.height())
                painter.fillRect(burst & row, STATION_COLOURS[name])


class race(SyncBlock):
    """A Qt view in which two links carry the same two pictures, each on its own copy of `channel`.

    The block holds all six stations, and keeps both links at the same air time. Each input item
    lets one sample of air pass, so a Throttle before it sets the pace. Once both links have
    finished, it compares their air times, pauses, and starts again.

    lanes: the two `gr_pnc.link.Transfer`s of the race that is on.
    """

    def __init__(
        self,
        left: LinkConfig,
        right: LinkConfig,
        channel: ChannelConfig,
        left_title: str = "Router",
        right_title: str = "Network coding",
    ) -> None:
        for link in left, right:
            if not isinstance(link, LinkConfig):
                raise InputError(f"race needs a LinkConfig for each side, not {link!r}")
            channel.check(link)
            warm_up(link)
        if left.sample_rate != right.sample_rate:
            raise InputError("the two links of a race must have the same sample rate")
        super().__init__("race", [np.uint8], None)
        self._links, self._titles, self._wanted = (left, right), (left_title, right_title), channel
        first, second = postcards()
        self._pictures, self._track = (first.tobytes(), second.tobytes()), _Track(self._titles)
        self._line_up()

    def qwidget(self) -> QWidget:
        """The widget to add to a layout."""
        return self._track

    @setter
    def set_channel(self, channel: ChannelConfig) -> None:
        """Change both links' channel, as `multiple_access_channel.set_channel` does."""
        self._wanted.check_change(channel)
        for link in self._links:
            channel.check(link)
        self._wanted = channel

    def _line_up(self) -> None:
        self._channel, self._now, self._steady = self._wanted, 0, True
        self.lanes = [Transfer(link, self._channel, self._pictures) for link in self._links]
        self._track.lanes = self.lanes

    def work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        period = self._links[0].round_samples
        count = min(inputs[0].size, period)
        self._now += count
        running = [lane for lane in self.lanes if not lane.done]
        if self._channel is not self._wanted:
            self._channel, self._steady = self._wanted, False
            for lane in running:
                lane.loop.adjust(self._channel)
        for lane in running:
            while not lane.done and lane.samples < self._now:
                lane.step()
        if running and all(lane.done for lane in running):
            self._track.verdict = self._verdict()
        elif self._now > max(lane.samples for lane in self.lanes) + _PAUSE_ROUNDS * period:
            self._line_up()
        return count

    def _verdict(self) -> str:
        if not self._steady:
            return "The channel changed during the last race, so its times do not compare."
        (fast, winner), (slow, _) = sorted(
            zip(map(_seconds, self.lanes), self._titles, strict=True)
        )
        return (
            f"Last race, at {self._channel.snr_db:g} dB: {winner} was {slow / fast:.2f} times "
            f"as fast, with {fast:.2f} s against {slow:.2f} s."
        )
