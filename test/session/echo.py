"""Echoes plaintext through TLS on the standard streams, until close_notify.

Usage: echo.py ROLE_OF_THE_OTHER_SIDE CERTIFICATE_AND_KEY AUTHORITY
"""

import os
import ssl
import sys

serving = sys.argv[1] == "client"
context = ssl.SSLContext(
    ssl.PROTOCOL_TLS_SERVER if serving else ssl.PROTOCOL_TLS_CLIENT
)
context.load_cert_chain(sys.argv[2])
context.load_verify_locations(sys.argv[3])
context.verify_mode = ssl.CERT_REQUIRED
context.verify_flags |= ssl.VERIFY_X509_STRICT
context.set_alpn_protocols(["zmtls/1"])

incoming, outgoing = ssl.MemoryBIO(), ssl.MemoryBIO()
name = None if serving else "localhost"
session = context.wrap_bio(incoming, outgoing, serving, name)

while True:
    try:
        data = session.read(16384)
        if not data:
            break
        session.write(data)
    except ssl.SSLWantReadError:
        sys.stdout.buffer.write(outgoing.read())
        sys.stdout.buffer.flush()
        received = os.read(0, 65536)
        if not received:
            sys.exit("the stream ended without close_notify")
        incoming.write(received)
