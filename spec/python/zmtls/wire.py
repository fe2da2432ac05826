"""The ciphertext side of a session: TLS, frames, pacing and timers (sections 4, 5 and 8.3)."""

import ssl
import time
from contextlib import suppress
from typing import Callable

from .frame import DATA, ENDED, HEADER, MAX_FRAME, OPEN, PROBE, RESET, WRAP, Frame, Order
from .session import Session
from .stream import Failure

ALPN = "zmtls/1"
REPORT_EVERY = 64
MAX_UNCONFIRMED = 256
MAX_HANDSHAKE = 128 * 1024
GREETING_TIMEOUT = 30.0
FIRST_PROBE, LAST_PROBE = 0.25, 5.0


def client_tls(ca: str, cert: str | None = None, key: str | None = None) -> ssl.SSLContext:
    """Trusts the authorities in the file `ca`, and checks the server's name [tls.verify]."""
    return _profile(ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT), ca, cert, key)


def server_tls(cert: str, key: str, ca: str | None = None) -> ssl.SSLContext:
    """With `ca`, lets in only the clients that it vouches for [tls.client]."""
    context = _profile(ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), ca, cert, key)
    # Without tickets every certificate is judged anew. Older type stubs lack this attribute.
    setattr(context, "num_tickets", 0)
    return context


def _profile(context: ssl.SSLContext, ca: str | None, cert: str | None,
             key: str | None) -> ssl.SSLContext:
    context.minimum_version = ssl.TLSVersion.TLSv1_3  # [tls.version]
    context.set_alpn_protocols([ALPN])
    if ca is not None:
        context.load_verify_locations(ca)
        context.verify_mode = ssl.CERT_REQUIRED
    if cert is not None:
        context.load_cert_chain(cert, key)
    return context


class Wire:
    def __init__(self, session: Session, session_id: bytes, send: Callable[[Frame], None],
                 context: ssl.SSLContext, server_name: str | None = None, tag: int = 0) -> None:
        """A client gives the `server_name` that it expects, and a server does not."""
        self.session, self.id = session, session_id
        self.closed = False
        self._send, self._is_client, self._tag = send, server_name is not None, tag
        self._incoming, self._outgoing = ssl.MemoryBIO(), ssl.MemoryBIO()
        self._tls = context.wrap_bio(self._incoming, self._outgoing,
                                     not self._is_client, server_name)
        self._order = Order()
        self._unreported = self._handshake_size = 0
        self._awaits_answer = False  # to a ping
        self._probe_delay = FIRST_PROBE
        self._opened = self._heard = self._said = self._moved = self._probed = time.monotonic()
        if self._is_client:
            self._decrypt(b"")
            self._emit(OPEN, self._outgoing.read())

    def receive(self, frame: Frame) -> None:
        if frame.kind == RESET:  # [reset.ends] [reset.silent]
            self.session.cut()
            self.closed = True
        if self.session.state == "ended":
            return
        confirmed = self._order.confirmed
        place = self._order.place(frame)
        if place == "gap":
            self.session.cut()  # [order.gap]
        if place != "next":
            return  # [order.repeat]
        if self._order.confirmed != confirmed:
            self._moved, self._probe_delay = time.monotonic(), FIRST_PROBE
        if frame.payload:
            self._unreported += 1
            self._decrypt(frame.payload)  # [order.next]
        if frame.kind == PROBE or self._unreported >= REPORT_EVERY:
            self._emit(DATA)  # [pace.probe] [pace.report]

    def _decrypt(self, payload: bytes) -> None:
        self._incoming.write(payload)
        try:
            if self.session.state == "handshaking":
                self._handshake(len(payload))
            while data := self._tls.read(65_536):
                self._heard, self._awaits_answer = time.monotonic(), False
                self.session.receive(data)
                if self.session.state == "ended":
                    return
            self.session.cut()  # a close_notify without a goodbye
        except ssl.SSLWantReadError:
            pass
        except ssl.SSLZeroReturnError:
            self.session.cut()
        except ssl.SSLError as error:  # [tls.failure]
            self.session.failure = Failure(str(error), "ERR_TLS")
            self.session.cut()

    def _handshake(self, size: int) -> None:
        self._handshake_size += size
        if self._handshake_size > MAX_HANDSHAKE:
            raise ssl.SSLError(f"the handshake has over {MAX_HANDSHAKE} bytes")
        self._tls.do_handshake()
        if self._tls.selected_alpn_protocol() != ALPN:
            raise ssl.SSLError(f"the peer did not select {ALPN}")  # [tls.alpn]
        # The names outlast a change of key. Every anonymous client has none, and so the same.
        certificate = self._tls.getpeercert() or {}
        self.session.secured((certificate.get("subject"), certificate.get("subjectAltName")))

    def pump(self, now: float) -> None:
        """Sends what is due. Once the session has ended, that is its last words and a reset."""
        if self.closed:
            return
        self._watch(now)
        ended = self.session.state == "ended"
        frame_size = min(self.session.hello.get("maxFrameSize", MAX_FRAME), MAX_FRAME)
        room = frame_size - HEADER.size  # [hello.frames]
        while ended or self._order.unconfirmed < MAX_UNCONFIRMED:
            if self._outgoing.pending < room and (data := self.session.pull(65_536)):
                self._tls.write(data)
                self._said = now
            if not self._outgoing.pending:
                break
            self._emit(DATA, self._outgoing.read(room))
        if ended:
            with suppress(ssl.SSLError):  # it wants the peer's close_notify, which we do not
                self._tls.unwrap()
            if self._outgoing.pending:
                self._emit(DATA, self._outgoing.read())
            self._send(Frame(RESET, self.id, ENDED))
            self.closed = True

    def _watch(self, now: float) -> None:
        state, unconfirmed = self.session.state, self._order.unconfirmed
        interval = self.session.end.options.ping_interval
        if state == "ended":
            return
        if state != "linked":
            if now - self._opened > GREETING_TIMEOUT:
                return self.session.cut()
        elif not self._awaits_answer:
            if now - min(self._heard, self._said) > interval:
                self.session.say({"type": "ping"})
                self._awaits_answer, self._moved = True, now
        elif not unconfirmed and now - self._moved > 2 * interval:
            return self.session.cut()  # the ping has arrived, so the stream is stuck

        waiting = unconfirmed > 0 if state == "linked" else self._is_client
        if not waiting:
            self._probed = now
        elif now - max(self._moved, self._probed) > self._probe_delay:
            self._emit(PROBE)
            self._probed, self._probe_delay = now, min(2 * self._probe_delay, LAST_PROBE)

    def _emit(self, kind: int, payload: bytes = b"") -> None:  # [order.count]
        seen = self._tag if kind == OPEN else self._order.received
        self._send(Frame(kind, self.id, self._order.sent, seen, payload))
        self._unreported = 0
        if payload:
            self._order.sent = (self._order.sent + 1) % WRAP
