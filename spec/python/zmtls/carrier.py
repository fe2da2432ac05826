"""The real ZeroMQ socket, and which session a frame belongs to (sections 3, 4.1 and 12.1)."""

import random
import secrets
import ssl
import time
from abc import ABC, abstractmethod
from contextlib import suppress
from functools import partial
from urllib.parse import urlsplit

import zmq
from zmq.utils.monitor import recv_monitor_message

from .frame import (ANNOUNCE, BUSY, DATA, MAX_FRAME, OPEN, PROBE, RESET, UNKNOWN, Envelope, Frame,
                    parse_frame, split_envelope)
from .session import Client, End, Server, Session
from .wire import Wire

TICK = 0.05  # how late a timer may be
FRAMES_PER_POLL = 1000
MAX_UNLINKED = 1024
FIRST_RETRY, LAST_RETRY = 0.1, 2.0
ANNOUNCE_INTERVAL = 5.0


class Carrier(ABC):
    def __init__(self, end: End, endpoint: str, tls: ssl.SSLContext, binds: bool) -> None:
        self.end, self._tls, self._binds = end, tls, binds
        # A path is the envelope, behind a ROUTER's name for the connection if we have a ROUTER.
        self._wires: dict[bytes, tuple[Envelope, Wire]] = {}
        self._context = zmq.Context()
        self._socket = self._context.socket(zmq.ROUTER if binds else zmq.DEALER)
        self._socket.setsockopt(zmq.MAXMSGSIZE, MAX_FRAME)
        self._socket.setsockopt(zmq.IPV6, "[" in endpoint)
        events = zmq.EVENT_CONNECTED | zmq.EVENT_DISCONNECTED
        self._monitor = None if binds else self._socket.get_monitor_socket(events)
        try:
            if binds:
                self._socket.bind(endpoint)
            else:
                self._socket.connect(endpoint)
        except zmq.ZMQError:
            self._context.destroy(linger=0)
            raise
        self.endpoint = self._socket.getsockopt_string(zmq.LAST_ENDPOINT)

    @abstractmethod
    def _act(self, now: float, connected: bool) -> None:
        """Does what the role does unasked. `connected`: a connection has just been made."""

    def poll(self, timeout: float) -> None:
        """Waits up to `timeout` seconds for frames, takes them, and sends what is due."""
        self._socket.poll(int(min(timeout, TICK) * 1000))
        events = []
        while self._monitor and self._monitor.poll(0):
            events.append(recv_monitor_message(self._monitor)["event"])
        for _ in range(FRAMES_PER_POLL):
            if not self._socket.poll(0):
                break
            self._take(self._socket.recv_multipart())
        # Only now, for the last frames of a broken connection may hold a goodbye.
        if zmq.EVENT_DISCONNECTED in events:
            for _, wire in self._wires.values():
                wire.session.cut()
        now = time.monotonic()
        self.end.tidy(now)
        self.pump()
        self._act(now, zmq.EVENT_CONNECTED in events)

    def pump(self) -> None:
        for _, wire in list(self._wires.values()):
            wire.pump(time.monotonic())
            if wire.closed:
                del self._wires[wire.id]

    def close(self) -> None:
        linger = 1000 if self.end.sessions else 0  # milliseconds for the goodbyes to get out
        for _, wire in self._wires.values():
            wire.session.leave()
        self.pump()
        self._context.destroy(linger)

    def _take(self, parts: list[bytes]) -> None:
        connection = (parts.pop(0),) if self._binds else ()
        carried = split_envelope(parts)
        if not carried or not (frame := parse_frame(carried[1])):
            return
        if frame.kind == ANNOUNCE or frame.kind == OPEN and isinstance(self.end, Client):
            return  # [frame.role]
        path = connection + carried[0]
        known = self._wires.get(frame.session)
        if known and known[0] == path:
            known[1].receive(frame)
        elif frame.kind == OPEN and not known:
            self._open(path, frame)
        elif frame.kind in (OPEN, DATA, PROBE):  # [session.unknown] [session.path]
            self._send(path, Frame(RESET, frame.session, UNKNOWN))

    def _open(self, path: Envelope, frame: Frame) -> None:
        unlinked = [entry for entry in self._wires.values() if not entry[1].session.hello]
        if len(unlinked) >= MAX_UNLINKED:
            oldest_path, oldest = unlinked[0]
            del self._wires[oldest.id]
            self._send(oldest_path, Frame(RESET, oldest.id, BUSY))
        session = Session(self.end, direct=len(path) == int(self._binds))
        wire = Wire(session, frame.session, partial(self._send, path), self._tls)  # [carrier.reply]
        self._wires[wire.id] = path, wire
        wire.receive(frame)

    def _send(self, path: Envelope, frame: Frame) -> None:
        with suppress(zmq.Again):  # a frame that finds the queue full shows as a gap
            self._socket.send_multipart([*path, b"", frame.encode()], zmq.DONTWAIT)


class ClientCarrier(Carrier):
    """Keeps one session open to one endpoint."""

    end: Client

    def __init__(self, end: Client, endpoint: str, tls: ssl.SSLContext, name: str | None) -> None:
        super().__init__(end, endpoint, tls, binds=False)
        host = urlsplit(endpoint).hostname if endpoint.startswith("tcp:") else None
        self._name = name or host or "localhost"
        self._session: Session | None = None
        self._retry_at, self._retry_delay = 0.0, FIRST_RETRY

    def _act(self, now: float, connected: bool) -> None:
        if self._wires:
            return
        if last := self._session:
            self._session = None
            if last.hello and not last.failure:
                self._retry_delay = FIRST_RETRY
            else:
                self._retry_at = now + self._retry_delay * random.uniform(1, 1.25)
                self._retry_delay = min(2 * self._retry_delay, LAST_RETRY)
            if last.failure and not last.hello and last.failure.code != "ERR_ZMTLS_UNKNOWN_LINK":
                raise last.failure  # a refusal, which waiting is not likely to mend
        if now >= self._retry_at:
            self._session = Session(self.end)
            wire = Wire(self._session, secrets.token_bytes(16),  # [session.id]
                        partial(self._send, ()), self._tls, self._name,
                        self.end.link.hello.get("tag", 0))
            self._wires[wire.id] = (), wire


class ServerCarrier(Carrier):
    """Binds, or connects to the back end of a proxy or relay."""

    def __init__(self, end: Server, endpoint: str, tls: ssl.SSLContext, binds: bool) -> None:
        super().__init__(end, endpoint, tls, binds)
        end.tag = 1 + secrets.randbelow(2**32 - 1)
        self._announce = Frame(ANNOUNCE, end.tag.to_bytes(4, "big") + secrets.token_bytes(12))
        self._announce_at = float("inf")

    def _act(self, now: float, connected: bool) -> None:
        if connected or now >= self._announce_at:  # [announce.send]
            self._send((), self._announce)
            self._announce_at = now + ANNOUNCE_INTERVAL
