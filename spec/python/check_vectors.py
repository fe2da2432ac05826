"""Runs the test vectors of section 17, and prints one line of JSON for each."""

import json
import logging
import secrets
import sys
from dataclasses import asdict
from pathlib import Path
from typing import Any, Callable, Iterator

from zmtls.frame import Order, parse_frame, split_envelope
from zmtls.link import Options
from zmtls.session import Client, Server, Session
from zmtls.stream import MAX_COUNT, Decoder, Failure, Received

Json = dict[str, Any]
Comparisons = Iterator[tuple[str, object, object]]  # what, the actual value, the expected one


def to_bytes(text: str) -> bytes:
    words = (word.partition("*") for word in text.split())
    return b"".join(bytes.fromhex(digits) * int(repeats or 1) for digits, _, repeats in words)


def to_parts(texts: list[str]) -> list[bytes]:
    return [to_bytes(text) for text in texts]


def to_fields(fields: Json) -> Json:
    return {name: to_bytes(value) if value and name in ("token", "resume", "routingId") else value
            for name, value in fields.items()}


def decode(pieces: list[bytes], max_size: int, max_parts: int) -> tuple[list[Json], str | None]:
    decoder = Decoder(max_size, max_parts)
    items: list[Json] = []
    try:
        for piece in pieces:
            for item in decoder.feed(piece):
                if isinstance(item, Received):
                    items.append({"message": item.parts})
                elif isinstance(item, (int, dict)):
                    items.append({"ack" if isinstance(item, int) else "control": item})
    except Failure as failure:
        return items, failure.code
    return items, None


def check_envelope(vector: Json) -> Comparisons:
    expected = None
    if not vector.get("reject"):
        expected = tuple(to_parts(vector["hops"])), to_bytes(vector["frame"])
    yield "envelope", split_envelope(to_parts(vector["parts"])), expected


def check_frame(vector: Json) -> Comparisons:
    data = to_bytes(vector["frame"])
    frame, expected = parse_frame(data), None
    if header := vector.get("header"):
        expected = header | {"session": to_bytes(header["session"]),
                             "payload": to_bytes(vector["payload"])}
    yield "frame", frame._asdict() if frame else None, expected
    if frame:
        yield "encoded again", frame.encode(), data


def check_order(vector: Json) -> Comparisons:
    order, frame = Order(**vector["before"]), parse_frame(to_bytes(vector["frame"]))
    yield "place", order.place(frame) if frame else None, vector["place"]
    yield "after", asdict(order), vector["after"]


def check_stream(vector: Json) -> Comparisons:
    convert: dict[str, Callable[[Any], object]] = {
        "message": to_parts, "ack": int, "control": to_fields}
    items = [{kind: convert[kind](value) for kind, value in item.items()}
             for item in vector["items"]]
    data, limits = to_bytes(vector["stream"]), vector["limits"]
    for how, pieces in ("whole", [data]), ("byte by byte", [bytes([byte]) for byte in data]):
        actual = decode(pieces, limits["maxMessageSize"], limits["maxParts"])
        yield how, actual, (items, vector.get("reject"))


def check_link(vector: Json) -> Comparisons:
    token, limits = to_bytes(vector["token"]), vector["limits"]
    tokens = iter([token])
    options = Options(vector["window"], limits["maxMessageSize"], limits["maxParts"])
    role = Client if vector["role"] == "client" else Server
    end = role(vector["socket"], options, lambda: next(tokens, secrets.token_bytes(16)))
    link = end.link if isinstance(end, Client) else None
    said: dict[Session, bytes] = {}
    for index, step in enumerate(vector["steps"]):
        if "open" in step:
            session = Session(end)
            said[session] = b""
            session.secured(step["open"])
        elif "use" in step:
            session = list(said)[step["use"]]
        elif "receive" in step:
            session.receive(to_bytes(step["receive"]))
        elif "send" in step and link:
            link.queue.append(to_parts(step["send"]))
        elif "cut" in step:
            session.cut()
        else:
            facts: Json = {
                **observe(said[session], token),
                "session": session.state,
                "link": link.state if link else "new",
                "delivered": [message.parts for message in link.inbox] if link else [],
            }
            for name, expected in step["expect"].items():
                actual = facts[name]
                if name in ("sent", "delivered"):
                    expected = [to_parts(message) for message in expected]
                elif name == "hello" and expected and actual:
                    expected = to_fields(expected)
                    actual = {field: actual.get(field) for field in expected}
                yield f"step {index}: {name}", actual, expected
        link = link or next(iter(end.links), None)
        for each in said:
            said[each] += each.pull(MAX_COUNT)


def observe(stream: bytes, token: bytes) -> Json:
    """What an end has said in a session, in the terms of `expect`."""
    items, code = decode([stream], MAX_COUNT, MAX_COUNT)
    if code:
        raise Failure("our own stream is malformed", code)
    last = {item["control"]["type"]: item["control"] for item in items if "control" in item}
    return {
        "hello": last.get("hello"),
        "newToken": "hello" in last and last["hello"]["token"] != token,
        "credit": last.get("credit", {}).get("bytes"),
        "ack": next((item["ack"] for item in reversed(items) if "ack" in item), None),
        "goodbye": last["goodbye"].get("code", "") if "goodbye" in last else None,
        "sent": [item["message"] for item in items if "message" in item],
    }


CHECKS = {"envelope": check_envelope, "frame": check_frame, "order": check_order,
          "stream": check_stream, "link": check_link}


def main(directory: Path) -> int:
    logging.disable()
    failed = False
    for path in sorted(directory.glob("*.json")):
        for vector in json.loads(path.read_text(encoding="utf-8")):
            faults = [f"{what}: got {actual!r:.300}, expected {expected!r:.300}"
                      for what, actual, expected in CHECKS[path.stem](vector) if actual != expected]
            failed = failed or bool(faults)
            print(json.dumps({"file": path.name, "name": vector["name"], "faults": faults}))
    return int(failed)


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent / "../vectors"))
