// `zeromq-tls/plain`: the real zeromq, without TLS, which `register` leaves to this package's files.

// For its check that "zeromq" is the real one.
import "./index"

export * from "zeromq"
