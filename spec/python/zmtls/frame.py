"""Envelopes, frames and their order (sections 3 and 4). Nothing here is authenticated."""

import struct
from dataclasses import dataclass
from typing import Literal, NamedTuple

VERSION = 1
OPEN, DATA, PROBE, RESET, ANNOUNCE = range(1, 6)
ENDED, UNKNOWN, BUSY = range(3)  # the causes of a reset

HEADER = struct.Struct(">BB16sII")
MAX_FRAME = 1_048_576
WRAP = 2**32

Envelope = tuple[bytes, ...]


def split_envelope(parts: list[bytes]) -> tuple[Envelope, bytes] | None:
    """The hops and the frame of a ZeroMQ message, or None if it is to be discarded."""
    if b"" not in parts:
        return None
    delimiter = parts.index(b"")
    hops, pieces = parts[:delimiter], parts[delimiter + 1:]
    if not pieces or len(hops) > 31 or any(len(hop) > 255 for hop in hops):  # [carrier.shape]
        return None
    return tuple(hops), b"".join(pieces)  # [carrier.pieces]


class Frame(NamedTuple):
    kind: int
    session: bytes
    counter: int = 0
    seen: int = 0
    payload: bytes = b""

    def encode(self) -> bytes:
        return HEADER.pack(VERSION, self.kind, self.session, self.counter, self.seen) + self.payload


def parse_frame(data: bytes) -> Frame | None:
    """The frame in `data`, or None if it is to be discarded."""
    if not HEADER.size <= len(data) <= MAX_FRAME:  # [frame.size]
        return None
    version, kind, session, counter, seen = HEADER.unpack_from(data)
    payload = data[HEADER.size:]
    if version != VERSION or not OPEN <= kind <= ANNOUNCE:  # [frame.version] [frame.kind]
        return None
    if kind == OPEN and (not payload or counter != 0):  # [frame.open]
        return None
    if kind in (PROBE, RESET, ANNOUNCE) and payload:  # [frame.bare]
        return None
    return Frame(kind, session, counter, seen, payload)


@dataclass
class Order:
    """The three numbers of section 4.2."""

    sent: int = 0
    received: int = 0
    confirmed: int = 0

    @property
    def unconfirmed(self) -> int:
        return (self.sent - self.confirmed) % WRAP

    def place(self, frame: Frame) -> Literal["next", "gap", "repeat"]:
        """Says where an open, data or probe frame belongs, and counts it if it is the next."""
        ahead = (frame.counter - self.received) % WRAP
        if ahead:
            return "gap" if ahead < WRAP // 2 else "repeat"
        if frame.payload:
            self.received = (self.received + 1) % WRAP
        if frame.kind != OPEN and (frame.seen - self.confirmed) % WRAP <= self.unconfirmed:
            self.confirmed = frame.seen  # [pace.seen]
        return "next"
