"""Does a strict mutual handshake with the files that `zeromq-tls cert` wrote to a folder."""

import socket
import ssl
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path


def context(folder: Path, stem: str, peer: ssl.Purpose) -> ssl.SSLContext:
    result = ssl.create_default_context(peer, cafile=folder / "ca.pem")
    result.load_cert_chain(folder / f"{stem}.pem", folder / f"{stem}-key.pem")
    result.verify_mode = ssl.CERT_REQUIRED
    result.verify_flags |= ssl.VERIFY_X509_STRICT
    return result


def main(folder: Path) -> None:
    server = context(folder, "server", ssl.Purpose.CLIENT_AUTH)
    client = context(folder, "client", ssl.Purpose.SERVER_AUTH)
    left, right = socket.socketpair()
    with ThreadPoolExecutor() as pool:
        accepted = pool.submit(server.wrap_socket, left, server_side=True)
        with client.wrap_socket(right, server_hostname="localhost") as near:
            with accepted.result() as far:
                for end in (near, far):
                    print(end.getpeercert()["subject"][0][0][1])


if __name__ == "__main__":
    main(Path(sys.argv[1]))
