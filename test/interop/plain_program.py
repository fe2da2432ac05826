"""Ordinary pyzmq programs that know nothing of TLS.

Usage: plain_program.py req|rep|push|pull|pub|sub ENDPOINT

The servers (rep, pull, pub) bind and print their endpoint, and the others connect. A program that
has something to check prints "ok" and exits. The rest run until they are stopped.
"""

import itertools
import os
import sys
import time

import zmq

COUNT = 300


def message(number: int) -> list[bytes]:
    size = 1_000_000 if number == 100 else number
    return [b"%d" % number, b"", bytes([number % 256]) * size, b""]


def expect(actual: list[bytes], expected: list[bytes]) -> None:
    if actual != expected:
        sys.exit(f"expected {expected!r:.200}, got {actual!r:.200}")


def req(socket: zmq.Socket) -> None:
    for number in range(COUNT):
        request = [b"%d" % os.getpid(), *message(number)]
        socket.send_multipart(request)
        expect(socket.recv_multipart(), [b"re", *request])


def rep(socket: zmq.Socket) -> None:
    while True:
        socket.send_multipart([b"re", *socket.recv_multipart()])


def push(socket: zmq.Socket) -> None:
    for number in range(COUNT):
        socket.send_multipart(message(number))


def pull(socket: zmq.Socket) -> None:
    for number in range(COUNT):
        expect(socket.recv_multipart(), message(number))


def pub(socket: zmq.Socket) -> None:
    for number in itertools.count():
        for topic in (b"sport", b"weather"):
            socket.send_multipart([topic, *message(number)])
        time.sleep(0.002)


def sub(socket: zmq.Socket) -> None:
    socket.subscribe(b"weather")
    first = int(socket.recv_multipart()[1])
    for number in range(first + 1, first + COUNT):
        expect(socket.recv_multipart(), [b"weather", *message(number)])


def main(kind: str, endpoint: str) -> None:
    programs = {"req": req, "rep": rep, "push": push, "pull": pull, "pub": pub, "sub": sub}
    context = zmq.Context()
    socket = context.socket(getattr(zmq, kind.upper()))
    if kind in ("rep", "pull", "pub"):
        socket.bind(endpoint)
        print(socket.last_endpoint.decode(), flush=True)
    else:
        socket.connect(endpoint)
    programs[kind](socket)
    socket.close()
    context.term()
    print("ok")


if __name__ == "__main__":
    main(*sys.argv[1:])
