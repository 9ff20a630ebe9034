"""Serves the air over ZeroMQ: who may join, who has gone, and when time moves."""

import math
import os
import re
import socket
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import zmq

from ..._errors import InputError
from ...channel import ChannelConfig
from ...maps import CODEBOOKS
from ...phy import LinkConfig
from ..net import air_endpoint
from ._medium import Air
from ._wire import (
    HEARTBEAT,
    MAX_BYTES,
    ROLES,
    VERSION,
    Kind,
    Message,
    VersionError,
    WireError,
    one_line,
    station_name,
)

_BATCH = 256  # messages read between two steps, so that a flood cannot stop the clock
_IDLE_MS = 50
_CATCH_UP = 8192  # samples by which a busy air may hurry; beyond that its clock slips


@dataclass(frozen=True)
class AirSettings:
    channel_for: Callable[[LinkConfig], ChannelConfig]
    link: LinkConfig  # for radios that name none
    adopt: bool = True  # whether the first station's link may replace `link`
    speed: float | None = None  # air seconds in a wall-clock second; None: the air's own clock
    wait_for: int = 3  # stations that must be there before the clock starts
    drop_after: float = 10.0  # seconds without a word


@dataclass
class _Peer:
    role: str
    last_heard: float


class AirServer:
    """Call `serve` again and again. When the last station has left, the air starts afresh."""

    def __init__(self, address: str, settings: AirSettings, say: Callable[[str], None]) -> None:
        self._settings, self._say = settings, say
        self._air: Air | None = None
        self._peers: dict[bytes, _Peer] = {}
        self._due: float | None = None  # when the next step may be taken, once the clock runs
        self._last_beat = 0.0
        self._busy = False
        self.counts = dict.fromkeys(("samples", "joins", "refusals", "drops", "bad_messages"), 0)
        self._socket = _bound(air_endpoint(address))
        self.address = self._socket.get_string(zmq.LAST_ENDPOINT)

    def close(self) -> None:
        self._socket.close()
        self._socket.context.term()

    def adjust(self) -> None:
        """Take the channel afresh from the settings' `channel_for`."""
        if self._air:
            self._air.adjust(self._settings.channel_for(self._air.link))

    def serve(self) -> None:
        """Read what has arrived, waiting briefly if idle, and move time on."""
        early = (self._due or 0) - time.monotonic()
        wait = min(math.ceil(1000 * early), _IDLE_MS) if early > 0 else _IDLE_MS
        self._socket.poll(0 if self._busy else wait)
        for _ in range(_BATCH):
            try:
                identity, *frames = self._socket.recv_multipart(zmq.NOBLOCK)
            except zmq.Again:
                break
            self._read(identity, frames)
        if time.monotonic() - self._last_beat > HEARTBEAT:
            self._send_heartbeats()
        self._busy = self._step()

    def _step(self) -> bool:
        air, now = self._air, time.monotonic()
        if air is None or (self._due is None and self._lacks_stations):
            return False
        if self._due is None:
            self._due = now
            self._say("the clock runs")
        if now < self._due:
            return False
        before = air.now
        moved, heard = air.advance()
        self.counts["samples"] += air.now - before
        # Without a pace, those that remain would race through the time that one needs to return.
        if speed := self._settings.speed or (1.0 if self._lacks_stations else None):
            rate = speed * air.link.sample_rate
            self._due = max(self._due, now - _CATCH_UP / rate) + (air.now - before) / rate
        identities = {peer.role: identity for identity, peer in self._peers.items()}
        for role, message in heard:
            if not self._send(identities[role], message):
                self._drop(identities[role], "its connection is gone")
        return moved

    def _read(self, identity: bytes, frames: list[bytes]) -> None:
        try:
            if len(frames) != 1:
                raise WireError(f"a message of {len(frames)} parts")
            self._handle(identity, Message.decode(frames[0]))
        except WireError as error:
            self.counts["bad_messages"] += 1
            if identity in self._peers:
                self._drop(identity, str(error))
            elif isinstance(error, VersionError):
                self._refuse(identity, f"the air speaks version {VERSION}, not {error.version}")

    def _handle(self, identity: bytes, message: Message) -> None:
        peer = self._peers.get(identity)
        if peer is None or self._air is None:
            if message.kind == Kind.JOIN:
                self._join(identity, message)
            elif message.kind == Kind.SAMPLES:
                self._send(identity, Message.of_fields(Kind.DROPPED, reason="not on the air"))
        elif message.kind == Kind.SAMPLES:
            peer.last_heard = time.monotonic()
            self._air.accept(peer.role, message)
        elif message.kind == Kind.LEAVE:
            self._unseat(identity, "left")
        else:
            raise WireError(f"a {message.kind.name} message from a station that has joined")

    def _join(self, identity: bytes, message: Message) -> None:
        fields = message.fields
        self._send_heartbeats()  # a station that was killed must not keep its successor out
        try:
            role, air = self._admit(fields)
        except InputError as error:
            self._refuse(identity, str(error))
            return
        self._air = air
        air.join(role, message.position)
        self._peers[identity] = _Peer(role, time.monotonic())
        self.counts["joins"] += 1
        self._send(identity, Message.of_fields(Kind.WELCOME))
        absent = [station_name(other) for other in ROLES if other not in air.seats]
        waiting = self._due is None and self._lacks_stations
        note = f"; waiting for {' and '.join(absent)}" if waiting else ""
        self._say(f"{station_name(role)} joined{note}")

    @property
    def _lacks_stations(self) -> bool:
        return len(self._peers) < self._settings.wait_for

    def _admit(self, fields: dict[str, Any]) -> tuple[str, Air]:
        role, settings = fields.get("role"), self._settings
        if role not in ROLES or not isinstance(fields.get("link", {}), dict):
            raise InputError("a station's role must be relay, a or b, and its link an object")
        if self._air and role in self._air.seats:
            raise InputError(f"{station_name(role)} is on this air already")
        link, theirs = self._air.link if self._air else settings.link, fields.get("link")
        # Any other modulation is the path of a file, and the air opens none that a station names.
        if theirs and settings.adopt and not self._air and theirs.get("modulation") in [*CODEBOOKS]:
            link = LinkConfig.from_dict(theirs)
        elif theirs is not None and (differences := link.differences(theirs)):
            places = r" on the air and \1 at the station"
            raise InputError(
                "; ".join(re.sub(" here and (.*) there$", places, each) for each in differences)
            )
        if self._air:
            return role, self._air
        channel = settings.channel_for(link)
        if channel.streaming and not link.streaming:
            raise InputError("this air's radios cannot time their bursts: add --streaming")
        return role, Air(link, channel, settings.speed is not None)

    def _refuse(self, identity: bytes, reason: str) -> None:
        self.counts["refusals"] += 1
        reason = one_line(reason)
        self._send(identity, Message.of_fields(Kind.REFUSED, reason=reason))
        self._say(f"refused a station: {reason}")

    def _send_heartbeats(self) -> None:
        """Also drops each station that is silent or gone."""
        now, limit = time.monotonic(), self._settings.drop_after
        away = now - self._last_beat
        self._last_beat = now
        for identity, peer in list(self._peers.items()):
            assert self._air is not None
            if away > 4 * HEARTBEAT:  # the air itself was held up: that is not their silence
                peer.last_heard = min(now, peer.last_heard + away)
            beat = Message(Kind.SAMPLES, 0, self._air.seats[peer.role].late)
            if now - peer.last_heard > limit:
                self._drop(identity, f"it said nothing for {limit:g} s")
            elif not self._send(identity, beat):
                self._drop(identity, "its connection is gone")

    def _drop(self, identity: bytes, reason: str) -> None:
        self.counts["drops"] += 1
        self._send(identity, Message.of_fields(Kind.DROPPED, reason=reason))
        self._unseat(identity, f"was dropped: {reason}")

    def _unseat(self, identity: bytes, how: str) -> None:
        assert self._air is not None
        role = self._peers.pop(identity).role
        self._air.leave(role)
        self._say(f"{station_name(role)} {how}")
        if not self._peers:
            self._air = self._due = None

    def _send(self, identity: bytes, message: Message) -> bool:
        try:
            self._socket.send_multipart([identity, message.encode()], zmq.NOBLOCK)
        except zmq.ZMQError:
            return False
        return True


def _bound(endpoint: str) -> zmq.Socket:
    if endpoint.startswith("ipc://"):
        _check_free(endpoint[6:])
    router = zmq.Context().socket(zmq.ROUTER)
    router.router_mandatory = True  # an error for a peer that has gone, not a silent drop
    router.maxmsgsize = MAX_BYTES
    router.rcvhwm, router.sndhwm, router.linger = 256, 1 << 16, 0
    router.ipv6 = "[" in endpoint
    try:
        router.bind(endpoint)
    except zmq.ZMQError as error:
        router.close()
        router.context.term()
        raise InputError(
            f"cannot serve the air at {endpoint}: {os.strerror(error.errno or 0)}"
        ) from None
    return router


def _check_free(path: str) -> None:
    """ZeroMQ deletes whatever is at an ipc path, even a file or another air's socket."""
    if not os.path.lexists(path):
        return
    with socket.socket(socket.AF_UNIX) as probe:
        if not Path(path).is_socket() or probe.connect_ex(path) == 0:
            raise InputError(f"cannot serve the air at ipc://{path}: Address already in use")
