"""What outlasts a session: tokens, message numbers and queues (sections 8.1 and 10)."""

import logging
from collections import deque
from dataclasses import dataclass
from typing import Callable, Hashable, Literal

from .frame import MAX_FRAME
from .stream import Control, Failure, Message, Received

log = logging.getLogger("zmtls")


@dataclass(frozen=True)
class Options:
    window: int = 4 * 2**20  # unread bytes of one peer at which its credit stops
    max_message_size: int = 256 * 2**20
    max_parts: int = 65_536
    max_frame_size: int = MAX_FRAME
    max_links: int = 1024
    high_water: int = 1000  # unacknowledged messages for one peer at which its queue is full
    ping_interval: float = 5.0
    link_timeout: float = 600.0  # seconds of silence after which a link is given up


class Link:
    def __init__(self, token: bytes, on_lost: Callable[[int], None]) -> None:
        self.state: Literal["new", "up", "away", "gone"] = "new"
        self.token = token
        self.identity: Hashable | None = None
        self.hello: Control = {}  # the peer's latest
        self.attempt = 0
        self.heard = 0.0  # when the peer's last plaintext came
        self.prefixes: set[bytes] = set()  # the subscriptions that have passed on this link

        self.inbox: deque[Received] = deque()
        self.received = 0
        self.unread = 0  # the encoded size of the inbox

        self.queue: deque[Message] = deque()  # not yet started, and so without a number
        self.unacknowledged: deque[Message] = deque()
        self.acknowledged = 0
        self.sent = 0  # the number of the last message that was sent whole
        self._on_lost = on_lost

    @property
    def backlog(self) -> int:
        return len(self.queue) + len(self.unacknowledged)

    def deliver(self, message: Received) -> None:
        self.inbox.append(message)
        self.received += 1
        self.unread += message.size

    def read(self) -> Message:
        message = self.inbox.popleft()
        self.unread -= message.size
        return message.parts

    def takes(self, message: Message) -> bool:
        return bool(sum(map(len, message)) <= self.hello["maxMessageSize"]
                    and len(message) <= self.hello["maxParts"])

    def start_message(self) -> Message | None:
        """Gives the next number to the first queued message that the peer would take."""
        while self.queue:
            message = self.queue.popleft()
            if self.takes(message):
                self.unacknowledged.append(message)
                return message
            log.warning("EMSGSIZE: the peer takes no message of %d bytes in %d parts",
                        sum(map(len, message)), len(message))
            self._on_lost(1)  # [hello.limits]
        return None

    def acknowledge(self, count: int) -> None:
        if not self.acknowledged <= count <= self.sent:  # [ack.back] [ack.ahead]
            raise Failure(f"acknowledged {count}, not {self.acknowledged} to {self.sent}")
        for _ in range(count - self.acknowledged):
            self.unacknowledged.popleft()
        self.acknowledged = count

    def go_up(self, hello: Control) -> None:
        """Takes the peer's hello, and goes back to the first message it lacks [resume.resend]."""
        self.acknowledge(hello["received"])
        self.queue.extendleft(reversed(self.unacknowledged))
        self.unacknowledged.clear()
        self.sent = self.acknowledged
        self.hello, self.state = hello, "up"

    def forget(self) -> None:
        """The inbox stays [end.keep], and nothing passes to another link [end.lost]."""
        if self.backlog:
            log.warning("a link is gone, and %d messages were not acknowledged", self.backlog)
            self._on_lost(self.backlog)
        self.queue.clear()
        self.unacknowledged.clear()
        self.state = "gone"
