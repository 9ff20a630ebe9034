"""A station's connection to the air, as two gapless streams that survive a lost connection."""

import socket
import threading
import time
from collections import deque
from contextlib import suppress

import numpy as np
import zmq

from ..._errors import InputError, JobError
from ..._text import choice
from ...phy import LinkConfig
from ..net import air_endpoint
from ._wire import (
    HEARTBEAT,
    MAX_AHEAD,
    MAX_BYTES,
    MAX_SAMPLES,
    MAX_UNREAD,
    ROLES,
    VERSION,
    Kind,
    Message,
    VersionError,
    WireError,
    loud_parts,
    one_line,
    station_name,
)

PATIENCE = 60.0  # seconds
_NO_ANSWER = 10.0  # seconds after which a connection is given up for a new one
_DRAIN_SECONDS = 1.0  # at most, after leaving
_REJOIN_PAUSE = 0.2
_MAX_GAP = 1 << 32  # samples; the air drops a station long before it has missed so many


class AirClient:
    """Joins the air in a thread of its own, and joins again whenever it is dropped.

    One thread may call `send` and another `receive`. Both raise the error that ended the
    connection: a refusal, or no air for `patience` seconds.
    """

    def __init__(self, link: LinkConfig, role: str, address: str) -> None:
        self.link, self.role = link, choice("role", role, ROLES)
        self.address = air_endpoint(address)
        self.patience = PATIENCE
        self.seated = self.closed_once = False
        self.late = self.overflows = self.joins = 0
        self._changed = threading.Condition()
        self._outbox: deque[tuple[int, np.ndarray]] = deque()
        self._inbox: deque[tuple[int, np.ndarray]] = deque()
        self._offered = self._taken = self._arrived = 0
        self._told = (0, 0)  # the promise and the count of samples taken, as the air knows them
        self._error: Exception | None = None
        self._closing = threading.Event()
        self._switch = threading.Lock()
        self._users = 0
        self._wake_out: socket.socket | None = None

    def open(self) -> None:
        """Connect. The connection lasts until every `open` has had its `close`."""
        with self._switch:
            self._users, self.closed_once = self._users + 1, False
            if self._users == 1:
                self.seated = False
                self._closing.clear()
                self._wake_out, self._wake_in = socket.socketpair()
                self._wake_out.setblocking(False)
                self._thread = threading.Thread(target=self._run, name="air", daemon=True)
                self._thread.start()

    def close(self) -> None:
        with self._switch:
            self._users, self.closed_once = self._users - 1, True
            if self._users == 0 and self._wake_out:
                self._closing.set()
                self._wake()
                self._thread.join()
                self._wake_out.close()
                self._wake_in.close()

    def send(self, samples: np.ndarray, timeout: float) -> int:
        """Queue the next samples of the station's output. Returns how many were accepted."""
        with self._changed:
            self._changed.wait_for(lambda: self._room() > 0 or self._error, timeout)
            self._check()
            samples = samples[: self._room()]
            for start, end in loud_parts(samples, self.link.quiet_samples):
                for at in range(start, end, MAX_SAMPLES):
                    piece = samples[at : min(end, at + MAX_SAMPLES)].copy()
                    self._outbox.append((self._offered + at, piece))
            self._offered += samples.size
        self._wake()
        return samples.size

    def receive(self, out: np.ndarray, timeout: float) -> int:
        """Fill `out` with what the station hears next, zeros where samples were lost."""
        with self._changed:
            self._changed.wait_for(lambda: self._inbox or self._error, timeout)
            self._check()
            filled = 0
            while self._inbox and filled < out.size:
                position, piece = self._inbox[0]
                at, space = self._taken - position, out[filled:]
                count = min(space.size, -at if at < 0 else piece.size - at)
                space[:count] = 0 if at < 0 else piece[at : at + count]
                filled += count
                self._taken += count
                if self._taken == position + piece.size:
                    self._inbox.popleft()
            self._changed.notify_all()
            if self._taken - self._told[1] > MAX_UNREAD // 4:
                self._wake()
        return filled

    def _room(self) -> int:
        return self._taken + MAX_AHEAD - self._offered

    def _check(self) -> None:
        if self._error:
            raise self._error

    def _wake(self) -> None:
        if self._wake_out:
            with suppress(OSError):  # full: the thread will wake anyway
                self._wake_out.send(b"!")

    def _run(self) -> None:
        try:
            with zmq.Context() as context:
                while not self._closing.is_set():
                    # A new socket for each stay, so that no message of the last one gets in.
                    with context.socket(zmq.DEALER) as dealer:
                        dealer.linger, dealer.sndhwm, dealer.maxmsgsize = 0, 0, MAX_BYTES
                        dealer.ipv6 = "[" in self.address
                        dealer.connect(self.address)
                        if self._join(dealer):
                            self._stay(dealer)
                    if not self._closing.is_set():  # a station that stops waits for nothing
                        self.seated = False
                    self._closing.wait(_REJOIN_PAUSE)
        except VersionError as error:
            self._fail(
                InputError(
                    f"the air at {self.address} speaks protocol version {error.version} and this "
                    f"station version {VERSION}: install the same gr-pnc at both"
                )
            )
        except (WireError, zmq.ZMQError) as error:
            self._fail(JobError(f"cannot use the air at {self.address}: {error}"))
        except Exception as error:
            self._fail(error)

    def _fail(self, error: Exception) -> None:
        with self._changed:
            self._error = error
            self._changed.notify_all()

    def _join(self, dealer: zmq.Socket) -> bool:
        hello = Message.of_fields(
            Kind.JOIN, self._arrived, role=self.role, link=self.link.to_dict()
        )
        dealer.send(hello.encode())
        waited = 0.0
        while not dealer.poll(100):
            waited += 0.1
            if self._closing.is_set():
                return False
            if waited > self.patience:
                raise JobError(
                    f"no air answered at {self.address} for {self.patience:g} s: start pnc air"
                )
        answer = Message.decode(dealer.recv())
        if answer.kind != Kind.WELCOME:
            reason = one_line(answer.fields.get("reason"))
            raise InputError(f"the air refused {station_name(self.role)}: {reason}")
        self.joins += 1
        self.seated = True
        return True

    def _stay(self, dealer: zmq.Socket) -> None:
        poller = zmq.Poller()
        poller.register(dealer, zmq.POLLIN)
        poller.register(self._wake_in, zmq.POLLIN)
        late_before, last_beat, unanswered = self.late, 0.0, 0
        while not self._closing.is_set() and unanswered * HEARTBEAT < _NO_ANSWER:
            # Counting heartbeats rather than seconds excuses the time that we ourselves slept.
            if beat := time.monotonic() - last_beat >= HEARTBEAT:
                last_beat, unanswered = time.monotonic(), unanswered + 1
            self._flush(dealer, beat)
            if self._wake_in.fileno() in dict(poller.poll(round(1000 * HEARTBEAT))):
                self._wake_in.recv(4096)
            while dealer.poll(0):
                message = Message.decode(dealer.recv())
                if message.kind != Kind.SAMPLES:
                    return
                self.late, unanswered = late_before + message.count, 0
                self._deliver(message.position, message.samples)
        self._flush(dealer, False)
        dealer.linger = 200
        dealer.send(Message(Kind.LEAVE).encode())
        # Closing while the air still sends would reset the connection, and could lose that word.
        deadline = time.monotonic() + _DRAIN_SECONDS
        while time.monotonic() < deadline and dealer.poll(100):
            dealer.recv()

    def _flush(self, dealer: zmq.Socket, beat: bool) -> None:
        with self._changed:
            pieces, self._outbox = self._outbox, deque()
            news = (self._offered, self._taken)
        for position, piece in pieces:
            dealer.send(Message.of_samples(position, news[1], piece).encode())
        if beat or news[0] != self._told[0] or news[1] - self._told[1] > MAX_UNREAD // 4:
            dealer.send(Message(Kind.SAMPLES, *news).encode())
            self._told = news

    def _deliver(self, position: int, samples: np.ndarray) -> None:
        if not samples.size:
            return
        with self._changed:
            if position < self._arrived:
                raise WireError(f"sample {position} came after sample {self._arrived}")
            if position - self._arrived > _MAX_GAP:
                raise WireError(f"its count leaps from sample {self._arrived} to {position}")
            self.overflows += position > self._arrived
            self._arrived = position + samples.size
            self._inbox.append((position, samples))
            self._changed.notify_all()
