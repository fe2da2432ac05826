"""The items of the decrypted stream (section 6).

msgpack writes them, but they are read here, head by head: a general unpacker shows neither how
many bytes a message used nor a declared length before it has buffered that much.
"""

import re
from typing import Any, Callable, Generator, Iterator, NamedTuple, TypeVar

import msgpack  # type: ignore

PROTOCOL = "ERR_ZMTLS_PROTOCOL"
MAX_COUNT = 2**53 - 1

Message = list[bytes]
Control = dict[str, Any]


class Failure(Exception):
    """A reason to end a session. Text from the peer gets in only through repr [security.text]."""

    def __init__(self, text: str, code: str = PROTOCOL) -> None:
        super().__init__(f"{code}: {text}")
        self.text, self.code = text, code


class MessageStart:
    """Comes ahead of each message, so that one without credit is rejected before it is held."""


class Received(NamedTuple):
    parts: Message
    size: int  # as encoded, which is what credit counts


Item = MessageStart | Received | int | Control


def encode(item: Message | int | Control) -> bytes:
    return bytes(msgpack.packb(item, use_bin_type=True))


Check = Callable[[Any], bool]


def _count(low: int = 0, high: int = MAX_COUNT) -> Check:
    return lambda value: type(value) is int and low <= value <= high


def _bin(low: int, high: int) -> Check:
    return lambda value: type(value) is bytes and low <= len(value) <= high


def _str(pattern: str = ".*") -> Check:
    return lambda value: type(value) is str and bool(re.fullmatch(pattern, value, re.DOTALL))


def _boolean(value: Any) -> bool:
    return type(value) is bool


# For each type of control item: its required fields, and its other fields.
FIELDS: dict[str, tuple[dict[str, Check], dict[str, Check]]] = {
    "hello": (
        {"socket": _str(), "token": _bin(16, 16), "received": _count(),
         "maxMessageSize": _count(), "maxParts": _count(1)},
        {"maxFrameSize": _count(1024), "routingId": _bin(1, 255), "attempt": _count(1),
         "resume": _bin(16, 16), "direct": _boolean, "tag": _count(0, 2**32 - 1)},
    ),
    "credit": ({"bytes": _count()}, {"messages": _count()}),
    "ping": ({}, {}),
    "goodbye": ({}, {"code": _str("[A-Z0-9_]{1,64}"), "message": _str(), "resumable": _boolean}),
}


def _known_fields(fields: Control) -> Control | None:
    kind = fields.get("type")
    if not isinstance(kind, str):
        raise Failure("a control item has no type")  # [control.type]
    if kind not in FIELDS:
        return None  # [control.unknown]
    required, other = FIELDS[kind]
    known: Control = {"type": kind}
    for name, check in (required | other).items():
        if name in fields or name in required:
            if not check(fields.get(name)):
                raise Failure(f"{name} in a {kind} is missing or wrong")  # [control.field]
            known[name] = fields[name]
    return known


# The first bytes of msgpack after which a value or a length follows, and in how many bytes.
WIDE = {
    0xC4: ("bin", 1), 0xC5: ("bin", 2), 0xC6: ("bin", 4),
    0xCC: ("int", 1), 0xCD: ("int", 2), 0xCE: ("int", 4), 0xCF: ("int", 8),
    0xD0: ("int", 1), 0xD1: ("int", 2), 0xD2: ("int", 4), 0xD3: ("int", 8),
    0xD9: ("str", 1), 0xDA: ("str", 2), 0xDB: ("str", 4),
    0xDC: ("array", 2), 0xDD: ("array", 4), 0xDE: ("map", 2), 0xDF: ("map", 4),
}

T = TypeVar("T")
Reading = Generator[None, None, T]  # yields while it waits for bytes


class Decoder:
    def __init__(self, max_message_size: int, max_parts: int) -> None:
        self._max_message_size, self._max_parts = max_message_size, max_parts
        self._buffer = bytearray()
        self._size = 0  # of the present item, so far
        self._items = self._read_items()

    def feed(self, data: bytes) -> Iterator[Item]:
        """Yields the items that `data` completes, and raises Failure at a violation."""
        self._buffer += data
        while (item := next(self._items)) is not None:
            yield item

    def _read_items(self) -> Iterator[Item | None]:
        while True:
            self._size = 0
            family, number = yield from self._head()
            if family == "array":
                yield MessageStart()
                parts = yield from self._message(number)
                yield Received(parts, self._size)
            elif family == "map":
                if control := _known_fields((yield from self._map(number))):
                    yield control
            elif family == "int" and 0 <= number <= MAX_COUNT:
                yield number
            else:
                raise Failure("an item is no array, count or map")  # [stream.item] [ack.range]

    def _message(self, count: int) -> Reading[Message]:
        if count == 0:
            raise Failure("a message has no parts")  # [message.empty]
        if count > self._max_parts:  # [message.limit]
            raise Failure(f"a message has over {self._max_parts} parts", "EMSGSIZE")
        parts, total = [], 0
        for _ in range(count):
            family, length = yield from self._head()
            if family != "bin":
                raise Failure("a part is not a bin")  # [message.part]
            total += length
            if total > self._max_message_size:
                raise Failure(f"a message has over {self._max_message_size} bytes", "EMSGSIZE")
            parts.append((yield from self._take(length)))
        return parts

    def _map(self, count: int) -> Reading[Control]:
        if count > 64:
            raise Failure("a control item has over 64 fields")  # [control.size]
        fields: Control = {}
        for _ in range(count):
            name = yield from self._scalar()
            if not isinstance(name, str) or name in fields:
                raise Failure("a field's name is no str, or is repeated")  # [control.shape]
            fields[name] = yield from self._scalar()
        return fields

    def _scalar(self) -> Reading[int | str | bytes]:
        family, number = yield from self._head()
        if family not in ("int", "boolean", "str", "bin"):
            raise Failure("a control item holds what is not a scalar")  # [control.shape]
        if self._size + (number if family in ("str", "bin") else 0) > 4096:
            raise Failure("a control item has over 4096 bytes")  # [control.size]
        if family in ("int", "boolean"):
            return number
        data = yield from self._take(number)
        try:
            return data if family == "bin" else data.decode()
        except UnicodeDecodeError:
            raise Failure("a str is not UTF-8") from None

    def _head(self) -> Reading[tuple[str, int]]:
        """The family of the next value, with the value itself or else its length."""
        first = (yield from self._take(1))[0]
        if first in WIDE:
            family, width = WIDE[first]
            data = yield from self._take(width)
            return family, int.from_bytes(data, "big", signed=0xD0 <= first <= 0xD3)
        if first < 0x80:
            return "int", first
        if first < 0x90:
            return "map", first - 0x80
        if first < 0xA0:
            return "array", first - 0x90
        if first < 0xC0:
            return "str", first - 0xA0
        if first in (0xC2, 0xC3):
            return "boolean", first == 0xC3
        return ("int", first - 0x100) if first >= 0xE0 else ("other", 0)

    def _take(self, length: int) -> Reading[bytes]:
        while len(self._buffer) < length:
            yield
        data = bytes(self._buffer[:length])
        del self._buffer[:length]
        self._size += length
        return data
