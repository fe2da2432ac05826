"""An echo server, and a client that asks it once. The README has the commands."""

import argparse

from zmtls import Reply, Request, client_tls, server_tls

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("role", choices=["server", "client"])
parser.add_argument("endpoint")
parser.add_argument("parts", nargs="*", default=["hello"], help="the client's message")
for name in "--cert", "--key", "--ca":
    parser.add_argument(name, required=True, metavar="FILE")
args = parser.parse_args()

if args.role == "server":
    with Reply(args.endpoint, server_tls(args.cert, args.key, args.ca)) as server:
        print(server.endpoint, flush=True)
        while True:
            server.send(server.receive())
else:
    with Request(args.endpoint, client_tls(args.ca, args.cert, args.key), timeout=10) as client:
        print(client.request([part.encode() for part in args.parts]))
