"""Works one socket of the reference peer: a call on each line of stdin, its result on stdout."""

import base64
import json
import queue
import sys
import threading

import zmtls


def to_bytes(value):
    return [to_bytes(part) for part in value] if type(value) is list else base64.b64decode(value)


def answer(**fields):
    print(json.dumps(fields, default=lambda data: base64.b64encode(data).decode()), flush=True)


def read_calls(calls):
    for line in sys.stdin:
        calls.put(json.loads(line))
    calls.put(None)


def perform(socket, name, *arguments):
    if name == "stats":
        return {"resumes": socket.end.resumes, "lost": socket.end.lost}
    return getattr(socket, name)(*map(to_bytes, arguments))


def main(setup):
    tls = getattr(zmtls, setup["role"] + "_tls")(**setup["files"])
    calls = queue.Queue()
    threading.Thread(target=read_calls, args=[calls], daemon=True).start()
    with getattr(zmtls, setup["type"])(setup["endpoint"], tls, zmtls.Options(**setup["options"]),
                                       timeout=30, **setup["keywords"]) as socket:
        answer(result=socket.endpoint)
        while True:
            try:
                while calls.empty():
                    socket.poll(0.002)
            except zmtls.Failure:
                continue  # a refusal: the next call meets it again
            if not (call := calls.get()):
                return
            try:
                answer(result=perform(socket, *call))
            except (zmtls.Failure, ConnectionError, TimeoutError, TypeError) as error:
                answer(error=str(error))


main(json.loads(sys.argv[1]))
