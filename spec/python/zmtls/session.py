"""The plaintext side of a session: hellos, acknowledgements, credit, goodbyes (sections 7 to 10).

There is no I/O here. Bytes go in through `Session.receive` and come out through `Session.pull`.
What differs between the roles is in `Client` and `Server`.
"""

import secrets
import time
from abc import ABC, abstractmethod
from collections import deque
from typing import Callable, Hashable, Literal

from .link import Link, Options, log
from .stream import Control, Decoder, Failure, Item, MessageStart, Received, encode

PARTNERS = {
    "REQ": ("REP", "ROUTER"), "REP": ("REQ", "DEALER"), "DEALER": ("REP", "DEALER", "ROUTER"),
    "PUSH": ("PULL",), "PULL": ("PUSH",), "PUB": ("SUB", "XSUB"), "SUB": ("PUB", "XPUB"),
}


class Session:
    def __init__(self, end: "End", direct: bool = True) -> None:
        self.end, self.direct = end, direct
        self.state: Literal["handshaking", "greeting", "linked", "ended"] = "handshaking"
        self.identity: Hashable = None
        self.link: Link | None = None
        self.hello: Control = {}  # the peer's, once it is accepted
        self.failure: Failure | None = None  # why it ended, if an end said so

        self._decoder = Decoder(end.options.max_message_size, end.options.max_parts)
        self._granted = self._used_in = 0
        self._owes_ack = False

        self._credit: Control = {"bytes": 0}  # the peer's latest
        self._used_out = 0
        self._controls = bytearray()  # these go ahead of the next message
        self._rest = memoryview(b"")  # of the item that is on its way out
        self._in_message = False

    def secured(self, identity: Hashable) -> None:
        """TLS has finished, and has proved `identity`."""
        self.state, self.identity = "greeting", identity
        self.end.greet(self)

    def say(self, item: int | Control) -> None:
        self._controls += encode(item)

    def receive(self, data: bytes) -> None:
        if self.state == "ended":
            return
        try:
            for item in self._decoder.feed(data):
                self._handle(item)
                if self.state not in ("greeting", "linked"):
                    break
        except Failure as failure:
            self.leave(failure)  # [end.violation]
        if self.link:
            self.link.heard = time.monotonic()

    def _handle(self, item: Item) -> None:
        if isinstance(item, dict) and item["type"] == "goodbye":  # [end.goodbye]
            if "code" in item:
                self.failure = Failure(f"the peer says {item.get('message', '')!r}", item["code"])
            self.cut(resumable=item.get("resumable", False))
        elif isinstance(item, dict) and item["type"] == "hello":
            if self.state == "linked":
                raise Failure("a second hello")  # [hello.once]
            if link := self.end.accept(self, item):
                self.state, self.link, self.hello = "linked", link, item
                self._grant(link)
        elif self.state != "linked" or not self.link:
            raise Failure("an item came before the hello")  # [hello.first]
        elif isinstance(item, MessageStart):
            if self._used_in >= self._granted:
                raise Failure("a message began without credit")  # [credit.check]
        elif isinstance(item, Received):
            self._used_in += item.size
            self.link.deliver(item)
            self._owes_ack = True  # [ack.send]
        elif isinstance(item, int):
            self.link.acknowledge(item)
        elif item["type"] == "credit":
            self._credit = item
        else:
            self._owes_ack = True  # [ping.answer]

    def _room(self, link: Link) -> int:
        return max(0, self._used_in - link.unread + self.end.options.window)

    def _grant(self, link: Link) -> None:  # [credit.give]
        self._granted = self._room(link)
        self.say({"type": "credit", "bytes": self._granted})

    def pull(self, size: int) -> bytes:
        """Up to `size` bytes of the outgoing stream. A long message comes out over many calls."""
        out = bytearray()
        while len(out) < size:
            self._rest = self._rest or memoryview(self._next_items())
            if not self._rest:
                break
            room = size - len(out)
            out += self._rest[:room]
            self._rest = self._rest[room:]
            if self.link and self._in_message and not self._rest:
                self.link.sent += 1
                self._in_message = False
        return bytes(out)

    def _next_items(self) -> bytes:
        link = self.link if self.state == "linked" else None
        if link and self._owes_ack:
            self.say(link.received)
            self._owes_ack = False
        if link and self._room(link) - self._granted >= self.end.options.window / 4:
            self._grant(link)
        if self._controls or not link:
            controls, self._controls = bytes(self._controls), bytearray()
            return controls
        if self._used_out >= self._credit["bytes"]:  # [credit.wait]
            return b""
        if "messages" in self._credit and link.sent >= self._credit["messages"]:
            return b""  # [credit.messages]
        if (message := link.start_message()) is None:
            return b""
        data = encode(message)
        self._used_out += len(data)
        self._in_message = True
        return data

    def leave(self, failure: Failure | None = None) -> None:
        """Ends the session and its link, with a goodbye unless a message is half sent."""
        self.failure = failure
        if self._in_message or self.state not in ("greeting", "linked"):
            return self.cut(resumable=False)
        if self.link and self.state == "linked":
            self.say(self.link.received)
        reason = {"code": failure.code, "message": failure.text} if failure else {}
        self.say({"type": "goodbye", **reason})
        self._finish(resumable=False)

    def cut(self, resumable: bool = True) -> None:
        """Ends the session without another word."""
        self._controls, self._rest, self._in_message = bytearray(), memoryview(b""), False
        self._finish(resumable)

    def _finish(self, resumable: bool) -> None:
        if self.state == "ended":
            return
        self.state = "ended"
        self.end.sessions.discard(self)
        if self.failure:
            log.warning("a session ended with %s", self.failure)
        if self.link and self.link.state in ("up", "away"):  # a link that is new stays new
            if resumable:
                self.link.state = "away"
            else:
                self.link.forget()


class End(ABC):
    """One socket's links, and the half of the greeting that both roles share."""

    def __init__(self, socket: str, options: Options,
                 make_token: Callable[[], bytes] = lambda: secrets.token_bytes(16)) -> None:
        self.socket, self.options = socket, options
        self.links: deque[Link] = deque()  # those that are gone stay while they have an inbox
        self.sessions: set[Session] = set()  # those that concern a link
        self.lost = 0  # messages that will never be acknowledged
        self.resumes = 0
        self._make_token = make_token  # [hello.token]

    @abstractmethod
    def greet(self, session: Session) -> None:
        """Says what the role says when TLS has finished."""

    @abstractmethod
    def accept(self, session: Session, hello: Control) -> Link | None:
        """The link that the session carries from now on, or None if it has ended the session."""

    def drop(self, link: Link, failure: Failure | None = None) -> None:
        for session in self._sessions_of(link):
            session.leave(failure)
        link.forget()

    def tidy(self, now: float) -> None:
        for link in list(self.links):
            if link.state in ("up", "away") and now - link.heard > self.options.link_timeout:
                self.drop(link)
            if link.state == "gone" and not link.inbox:
                self.links.remove(link)

    def _sessions_of(self, link: Link) -> list[Session]:
        return [session for session in self.sessions if session.link is link]

    def _new_link(self) -> Link:
        link = Link(self._make_token(), self._count_lost)
        self.links.append(link)
        return link

    def _count_lost(self, count: int) -> None:
        self.lost += count

    def _hello(self, token: bytes, received: int) -> Control:
        return {
            "type": "hello", "socket": self.socket, "token": token, "received": received,
            "maxMessageSize": self.options.max_message_size, "maxParts": self.options.max_parts,
            "maxFrameSize": self.options.max_frame_size,
        }

    def _check_partner(self, hello: Control) -> None:
        if hello["socket"] not in PARTNERS[self.socket]:  # [hello.socket]
            raise Failure(f"{self.socket} is no partner of {hello['socket'][:16]!r}",
                          "ERR_ZMTLS_SOCKET_TYPE")


class Client(End):
    _link: Link | None = None

    @property
    def link(self) -> Link:
        if not self._link or self._link.state == "gone":
            self._link = self._new_link()  # [resume.afresh]
        return self._link

    def greet(self, session: Session) -> None:
        if self.link.attempt and self.link.identity != session.identity:
            self.link.forget()  # [resume.identity]
        link = session.link = self.link
        self.sessions.add(session)
        link.identity = session.identity
        link.attempt += 1
        hello = self._hello(link.token, link.received) | {"attempt": link.attempt}
        if link.hello:
            hello["resume"] = link.hello["token"]  # [resume.hello]
        session.say(hello)

    def accept(self, session: Session, hello: Control) -> Link:
        link = self.link
        resuming = link.state != "new"
        if resuming and hello["token"] != link.hello["token"]:
            raise Failure("the server's token has changed")  # [resume.token]
        self._check_partner(hello)
        link.go_up(hello)  # on a new link nothing was sent, so this checks [dial.received] too
        self.resumes += resuming
        return link


class Server(End):
    tag = 0  # set by a server that connects

    def greet(self, session: Session) -> None:
        """The client speaks first [hello.order]."""

    def accept(self, session: Session, hello: Control) -> Link | None:
        if "attempt" not in hello:
            raise Failure("a client's hello has no attempt")  # [accept.attempt]
        if hello["received"] and "resume" not in hello:
            raise Failure("a hello has received messages on no link")  # [accept.received]
        if hello["socket"] == "PROBE":
            self._answer(session, secrets.token_bytes(16), 0)
            session.leave()
            return None

        live = [link for link in self.links if link.state != "gone"]
        link = next((link for link in live if link.identity == session.identity
                     and secrets.compare_digest(link.hello["token"], hello["token"])), None)
        if "resume" in hello and not (link and secrets.compare_digest(link.token, hello["resume"])):
            raise Failure("there is no such link", "ERR_ZMTLS_UNKNOWN_LINK")  # [accept.unknown]
        if not link:
            self._check_partner(hello)
            if len(live) >= self.options.max_links:
                raise Failure(f"there are {len(live)} peers", "ERR_ZMTLS_TOO_MANY_PEERS")
            link = self._new_link()
        elif hello["attempt"] <= link.attempt:
            session.cut()  # [resume.stale]
            return None
        else:
            for earlier in self._sessions_of(link):
                earlier.cut()  # [resume.replace]
            self.resumes += 1

        link.go_up(hello)
        link.identity, link.attempt = session.identity, hello["attempt"]
        self.sessions.add(session)
        self._answer(session, link.token, link.received)
        return link

    def _answer(self, session: Session, token: bytes, received: int) -> None:
        session.say(self._hello(token, received) | {"direct": session.direct, "tag": self.tag})
