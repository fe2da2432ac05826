"""The sockets that an application uses (section 11). They block, and work only while called."""

import ssl
import time
from typing import Callable, ClassVar, TypeVar

from .carrier import Carrier, ClientCarrier, ServerCarrier
from .link import Link, Options
from .session import Client, Server
from .stream import Failure, Message

MAX_PREFIXES, MAX_PREFIX_BYTES = 1024, 2**20

T = TypeVar("T")
S = TypeVar("S", bound="Socket")


class Socket:
    TYPE: ClassVar[str]

    def __init__(self, endpoint: str, tls: ssl.SSLContext, options: Options = Options(), *,
                 server_name: str | None = None, behind_proxy: bool = False,
                 timeout: float = float("inf")) -> None:
        """With `client_tls` it connects. With `server_tls` it binds, unless `behind_proxy`.

        A call that has waited for `timeout` seconds raises TimeoutError.
        """
        self._carrier: Carrier
        if tls.protocol == ssl.PROTOCOL_TLS_SERVER:
            self._carrier = ServerCarrier(Server(self.TYPE, options), endpoint, tls,
                                          binds=not behind_proxy)
        else:
            self._carrier = ClientCarrier(Client(self.TYPE, options), endpoint, tls, server_name)
        self.end, self.endpoint, self.timeout = self._carrier.end, self._carrier.endpoint, timeout
        self._lost_reported = 0

    def __enter__(self: S) -> S:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def poll(self, timeout: float = 0) -> None:
        """Does the socket's work once. Call it now and then while there is nothing else to ask."""
        self._carrier.poll(timeout)
        self._serve()
        self._carrier.pump()

    def flush(self) -> None:
        """Waits until all is acknowledged. Raises ConnectionError if some never will be."""
        self._wait(lambda: not any(link.backlog for link in self.end.links))
        lost, self._lost_reported = self.end.lost - self._lost_reported, self.end.lost
        if lost:
            raise ConnectionError(f"messages that may not have arrived: {lost}")

    def close(self) -> None:
        """Says goodbye at once. To lose nothing, flush first."""
        self._carrier.close()

    def _serve(self) -> None:
        """What the pattern does without being asked."""

    def _wait(self, attempt: Callable[[], T | None]) -> T:
        deadline = time.monotonic() + self.timeout
        self.poll()
        while not (result := attempt()):
            if (left := deadline - time.monotonic()) <= 0:
                raise TimeoutError(f"{self.TYPE} at {self.endpoint} waited {self.timeout} s")
            self.poll(left)
        self._carrier.pump()  # reading may have freed credit
        return result

    def _in_turn(self, fits: Callable[[Link], bool]) -> Link | None:
        """The first link that fits, which then goes to the back of the line."""
        for _ in range(len(self.end.links)):
            self.end.links.rotate(-1)
            if fits(self.end.links[-1]):
                return self.end.links[-1]
        return None

    def _has_room(self, link: Link) -> bool:
        return link.backlog < self.end.options.high_water

    def _next_writable(self) -> Link | None:
        return self._in_turn(lambda link: link.state == "up" and self._has_room(link))

    def _next_message(self, wanted: Callable[[Message], bool]) -> tuple[Link, Message] | None:
        while link := self._in_turn(lambda link: bool(link.inbox)):
            if wanted(message := link.read()):
                return link, message
        return None

    def _drop_unread(self, but: Link | None = None) -> None:
        for link in self.end.links:
            while link.inbox and link is not but:
                link.read()

    def _post(self, link: Link, message: Message) -> None:
        link.queue.append(message)
        self._carrier.pump()


def _checked(message: Message) -> Message:
    if not message or not all(isinstance(part, bytes) for part in message):
        raise TypeError("a message is a list of one or more bytes objects")
    return list(message)


class Push(Socket):
    TYPE = "PUSH"

    def send(self, message: Message) -> None:
        self._post(self._wait(self._next_writable), _checked(message))

    def _serve(self) -> None:
        self._drop_unread()


class Pull(Socket):
    TYPE = "PULL"

    def receive(self) -> Message:
        return self._wait(lambda: self._next_message(lambda _: True))[1]


class Request(Socket):
    TYPE = "REQ"
    _asked: Link | None = None
    _requests = 0

    def request(self, message: Message) -> Message:
        """Returns the reply. Raises ConnectionError if none can come any more."""
        # With an id, the late reply to a request that timed out is not taken for this one's.
        self._requests += 1
        envelope = [self._requests.to_bytes(8, "big"), b""]  # [req.envelope]
        request = envelope + _checked(message)
        link = self._asked = self._wait(self._next_writable)
        try:
            self._post(link, request)
            return self._wait(lambda: self._reply(link, request))
        finally:
            self._asked = None

    def _reply(self, link: Link, request: Message) -> Message | None:
        while link.inbox:
            reply = link.read()
            if reply[:2] == request[:2] and reply[2:]:  # [req.reply]
                return reply[2:]
        if link.state == "gone":
            raise ConnectionError("the peer has gone without a reply")
        if not link.takes(request):
            raise ConnectionError("the request is beyond the peer's limits")
        return None

    def _serve(self) -> None:
        self._drop_unread(but=self._asked)


class Reply(Socket):
    TYPE = "REP"
    _asker: tuple[Link, Message] | None = None

    def receive(self) -> Message:  # [rep.envelope]
        link, request = self._wait(lambda: self._next_message(lambda parts: b"" in parts[:-1]))
        body = request.index(b"") + 1
        self._asker = link, request[:body]
        return request[body:]

    def send(self, message: Message) -> None:
        """Answers the last request. A peer that has gone, or reads no replies, gets none."""
        if not self._asker:
            raise RuntimeError("there is no request to reply to")
        link, envelope = self._asker
        reply, self._asker = envelope + _checked(message), None
        if link.state != "gone" and self._has_room(link):
            self._post(link, reply)
        else:
            self.end.lost += 1


class Publisher(Socket):
    TYPE = "PUB"

    def send(self, message: Message) -> None:
        """Never waits: a subscriber whose queue is full misses the message."""
        message = _checked(message)
        self.poll()
        for link in self._subscribed(message[0]):
            if self._has_room(link):
                self._post(link, message)

    def wait_for_subscriber(self, topic: bytes) -> None:
        self._wait(lambda: self._subscribed(topic))

    def _subscribed(self, topic: bytes) -> list[Link]:  # [pub.match]
        return [link for link in self.end.links
                if link.state != "gone" and topic.startswith(tuple(link.prefixes))]

    def _serve(self) -> None:
        for link in self.end.links:
            while link.inbox:
                first, *more = link.read()
                if not more and first[:1] == b"\x00":  # [pub.set]
                    link.prefixes.discard(first[1:])
                elif not more and first[:1] == b"\x01" and link.state != "gone":
                    self._subscribe(link, first[1:])

    def _subscribe(self, link: Link, prefix: bytes) -> None:
        link.prefixes.add(prefix)
        if len(link.prefixes) > MAX_PREFIXES or sum(map(len, link.prefixes)) > MAX_PREFIX_BYTES:
            self.end.drop(link, Failure(f"over {MAX_PREFIXES} prefixes or {MAX_PREFIX_BYTES} bytes",
                                        "ERR_ZMTLS_TOO_MANY_SUBSCRIPTIONS"))


class Subscriber(Socket):
    TYPE = "SUB"
    _prefixes: frozenset[bytes] = frozenset()

    def subscribe(self, prefix: bytes = b"") -> None:
        self._prefixes |= {prefix}
        self.poll()

    def unsubscribe(self, prefix: bytes = b"") -> None:
        self._prefixes -= {prefix}
        self.poll()

    def receive(self) -> Message:
        prefixes = tuple(self._prefixes)
        return self._wait(lambda: self._next_message(lambda m: m[0].startswith(prefixes)))[1]

    def _serve(self) -> None:  # [sub.send]
        for link in self.end.links:
            if link.state == "up":
                link.queue.extend([b"\x01" + prefix] for prefix in self._prefixes - link.prefixes)
                link.queue.extend([b"\x00" + prefix] for prefix in link.prefixes - self._prefixes)
                link.prefixes = set(self._prefixes)
