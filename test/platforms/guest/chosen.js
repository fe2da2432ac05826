// The tests that run on the other platforms: by file, how their names begin. They are those that
// lean most on the system and the addon, start no other program, and need no particular speed.
module.exports = {
  "platforms/guest/system.js": [
    "the carrier is the one",
    "an address in use",
    "a port can be bound again",
    "a client that is refused",
    "a connection that is reset",
    "small kernel buffers",
    "a socket for IPv6",
  ],
  "socket/messages.test.js": [
    "parts arrive exactly over tcp",
    "a buffer may be reused after send",
    "ready, receiveFrom, peers and the handshake event",
    "a reader that stalls",
  ],
  "socket/right-peer.test.js": ["an id is reserved among pre-shared keys", "a peer stays the same"],
  "socket/rotation.test.js": [
    "setTls asks authorize again",
    "setTls with unusable options",
    "a changed caFile",
    "a reconnect resumes the TLS session",
  ],
  "socket/servername.test.js": ["a URI as servername"],
}
