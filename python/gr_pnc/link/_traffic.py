"""What a node sends and receives: messages, which arrive whole, once and in order."""

import hashlib
import threading
from abc import ABC, abstractmethod
from collections import deque
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO, NamedTuple

from .._errors import InputError, JobError
from .._files import PathLike, check_writable, open_input, partial_file

MAX_MESSAGE_BYTES = 65535
MAX_EXPRESS_BYTES = MAX_MESSAGE_BYTES - 4
LEAST_BYTES = 64  # that a message counts for in a queue, which is what an empty one costs in memory
_CHUNK_BYTES, _LOAD_BYTES = 16384, 2048
_CHUNK, _DIGEST = b"\xf1", b"\xf2"  # the first byte of a file's messages


class Express(NamedTuple):
    """A message that may arrive before the last `passes` of those that `next_message` has given."""

    message: bytes
    passes: int


class Traffic(ABC):
    """A node asks `next_message` when it has room, and calls `deliver` with what arrived.

    Neither may wait for long: the stations in this process stand still meanwhile.

    sent_bytes, received_bytes: of users' data so far.
    dropped: messages that were refused, lost to a full queue, or under way at a restart.
    exhausted: true once `next_message` will never give another.
    """

    sent_bytes = received_bytes = dropped = 0
    exhausted = False

    @abstractmethod
    def next_message(self) -> bytes | None:
        """Up to `MAX_MESSAGE_BYTES`, or None if there is nothing to send now."""

    @abstractmethod
    def deliver(self, message: bytes) -> None:
        """Take the other node's next message."""

    @property
    def queued_bytes(self) -> int | None:
        """How many wait to be sent, so that the relay grants just enough; None if not known."""
        return None

    def next_express(self) -> Express | None:
        """Asked first: up to 65,531 bytes that are to be sent at a safer rate, or None."""
        return None

    def tick(self, samples: int) -> None:  # noqa: B027
        """Once a round, before any message is asked for: the air time so far."""

    def abandon(self, messages: int) -> None:
        """Note that so many messages from `next_message` may be lost, as the link starts afresh."""
        self.dropped += messages

    def restart_sending(self) -> None:  # noqa: B027
        """The other node has started afresh, and has none of what was sent."""

    def restart_receiving(self) -> None:  # noqa: B027
        """The messages that follow have nothing to do with those before."""

    def close(self) -> None:  # noqa: B027
        """The node has stopped."""


class FileTraffic(Traffic):
    """Sends one file and receives one; either path may be None.

    The received file appears only once it is whole and its SHA-256 agrees. `verified` says so.
    """

    def __init__(self, send_path: PathLike | None, receive_path: PathLike | None) -> None:
        self.verified = False
        self._send_path, self._receive_path = send_path, receive_path
        self._source = open_input(send_path) if send_path else None
        self._sink: tuple[Path, BinaryIO] | None = None
        self._sent_hash, self._received_hash = hashlib.sha256(), hashlib.sha256()
        self.exhausted = self._source is None
        if receive_path:
            try:
                check_writable(receive_path)
            except InputError:
                self.close()
                raise

    def next_message(self) -> bytes | None:
        if self.exhausted or self._source is None:
            return None
        try:
            chunk = self._source.read(_CHUNK_BYTES)
        except OSError as error:
            raise JobError(f"cannot read {self._send_path}: {error.strerror}") from None
        self._sent_hash.update(chunk)
        self.sent_bytes += len(chunk)
        self.exhausted = not chunk
        return _CHUNK + chunk if chunk else _DIGEST + self._sent_hash.digest()

    def deliver(self, message: bytes) -> None:
        kind, body = message[:1], message[1:]
        if kind not in (_CHUNK, _DIGEST):
            raise JobError("the other node is sending datagrams, not a file")
        if kind == _DIGEST and body != self._received_hash.digest():
            self.restart_receiving()
            raise JobError("the received file does not match its SHA-256, so it was not kept")
        try:
            self._store(body if kind == _CHUNK else None)
        except OSError as error:
            self.restart_receiving()
            raise JobError(f"cannot write {self._receive_path}: {error.strerror}") from None
        if kind == _CHUNK:
            self._received_hash.update(body)
            self.received_bytes += len(body)
        self.verified = kind == _DIGEST

    def _store(self, chunk: bytes | None) -> None:
        if not self._receive_path:
            return
        partial, stream = self._sink = self._sink or partial_file(self._receive_path)
        if chunk is not None:
            stream.write(chunk)
            return
        stream.close()
        partial.replace(Path(self._receive_path).expanduser())
        self._sink = None

    def abandon(self, messages: int) -> None:
        """Nothing is lost: the file is sent again from its start."""

    def restart_sending(self) -> None:
        if self._source is None:
            return
        if not self._source.seekable():
            raise JobError(f"the other node restarted, and {self._send_path} cannot be read again")
        self._source.seek(0)
        self._sent_hash, self.sent_bytes, self.exhausted = hashlib.sha256(), 0, False

    def restart_receiving(self) -> None:
        self._discard()
        self._received_hash, self.received_bytes, self.verified = hashlib.sha256(), 0, False

    def close(self) -> None:
        self._discard()
        if self._source is not None:
            self._source.close()

    def _discard(self) -> None:
        if self._sink is not None:
            (partial, stream), self._sink = self._sink, None
            with suppress(OSError):
                stream.close()
            partial.unlink(missing_ok=True)


class Saturated(Traffic):
    """Always has more to send, and keeps nothing."""

    def next_message(self) -> bytes | None:
        return bytes(_LOAD_BYTES)  # the scrambler makes zeros as good as any data

    def deliver(self, message: bytes) -> None:
        self.received_bytes += len(message)


class InRatio(Saturated):
    """One of two nodes that offer as much as the link carries, but in a fixed ratio."""

    other: "InRatio"

    def __init__(self, share: float, lead_bytes: int) -> None:
        self._share, self._lead = share, lead_bytes

    @classmethod
    def pair(cls, shares: tuple[float, float], lead_bytes: int) -> list["InRatio"]:
        """The one with the greater share may be `lead_bytes` ahead. The other keeps up with it."""
        a, b = (cls(share, lead_bytes * (share == max(shares))) for share in shares)
        a.other, b.other = b, a
        return [a, b]

    @property
    def queued_bytes(self) -> int | None:
        if not self.other._share:
            return None
        due = self.other.sent_bytes * self._share / self.other._share + self._lead
        return max(int(due) - self.sent_bytes, 0)

    def next_message(self) -> bytes | None:
        message = bytes(min(_LOAD_BYTES, _LOAD_BYTES if (n := self.queued_bytes) is None else n))
        self.sent_bytes += len(message)
        return message or None


class _Queue:
    def __init__(self, limit: int) -> None:
        self._messages: deque[bytes] = deque()
        self._room = self._limit = limit
        self._changed = threading.Condition()

    def __len__(self) -> int:
        return len(self._messages)

    @property
    def size(self) -> int:
        return self._limit - self._room

    def put(self, message: bytes) -> bool:
        with self._changed:
            if self._messages and self._room < max(len(message), LEAST_BYTES):
                return False
            self._room -= max(len(message), LEAST_BYTES)
            self._messages.append(message)
            self._changed.notify()
            return True

    def get(self, timeout: float | None) -> bytes | None:
        with self._changed:
            if not self._changed.wait_for(lambda: self._messages, timeout):
                return None
            message = self._messages.popleft()
            self._room += max(len(message), LEAST_BYTES)
            return message


class QueueTraffic(Traffic):
    """Datagrams to and from other threads. `limit_bytes` may wait to leave, 8 MB to be taken."""

    def __init__(self, limit_bytes: int = 1 << 20) -> None:
        self._outgoing, self._incoming = _Queue(limit_bytes), _Queue(8 << 20)
        self._ending = False

    def offer(self, message: bytes) -> bool:
        """Queue a message. If it is too long or the queue is full, count it as dropped."""
        fits = len(message) <= MAX_MESSAGE_BYTES and not self._ending
        accepted = fits and self._outgoing.put(bytes(message))
        self.dropped += not accepted
        return accepted

    def take(self, timeout: float | None = 0) -> bytes | None:
        """The next received message, or None after `timeout` seconds."""
        return self._incoming.get(timeout)

    @property
    def unsent(self) -> int:
        """How many messages wait to leave."""
        return len(self._outgoing)

    @property
    def queued_bytes(self) -> int:
        return self._outgoing.size or int(self._ending and not self.exhausted)

    def end(self) -> None:
        """No more will be offered, so the node may finish."""
        self._ending = True

    def next_message(self) -> bytes | None:
        ending, message = self._ending, self._outgoing.get(0)
        self.exhausted = ending and message is None
        self.sent_bytes += len(message or b"")
        return message

    def deliver(self, message: bytes) -> None:
        if self._incoming.put(message):
            self.received_bytes += len(message)
        else:
            self.dropped += 1
