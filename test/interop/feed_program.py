"""A pyzmq publisher and subscriber that know nothing of TLS or of rules.

Usage: feed_program.py pub|sub ENDPOINT

The publisher binds, prints its endpoint, and sends each number under both topics. For each line
that it reads, it prints the next number. A subscriber asks for everything and prints what it gets.
"""

import itertools
import select
import sys

import zmq


def pub(socket: zmq.Socket, endpoint: str) -> None:
    socket.sndhwm = 0
    socket.bind(endpoint)
    print(socket.last_endpoint.decode(), flush=True)
    for number in itertools.count():
        for topic in (b"orders.new", b"prices.new"):
            socket.send_multipart([topic, b"%d" % number])
        if select.select([sys.stdin], [], [], 0.02)[0]:
            print("mark", sys.stdin.readline().strip(), number + 1, flush=True)


def sub(socket: zmq.Socket, endpoint: str) -> None:
    socket.subscribe(b"")
    socket.connect(endpoint)
    while True:
        print(b" ".join(socket.recv_multipart()).decode(), flush=True)


if __name__ == "__main__":
    kind, address = sys.argv[1:]
    program = {"pub": pub, "sub": sub}[kind]
    program(zmq.Context().socket(getattr(zmq, kind.upper())), address)
