// What a user's tests do with the package. Each runner hands in its own `test` and `expect`.
module.exports = function declareTests(zmq, { test, expect }) {
  const { cert, key, pin } = zmq.createCertificate()

  test("requests are answered, and a timeout fires", async () => {
    const reply = new zmq.Reply({ tls: { cert, key: Buffer.from(key), requestCert: false } })
    const request = new zmq.Request({ tls: { pins: [pin] }, routingId: Buffer.from("me") })
    const greeted = new Promise((resolve) => reply.events.on("handshake", resolve))
    await reply.bind("tcp://127.0.0.1:*")
    request.connect(reply.lastEndpoint)
    expect((await greeted).peer.cipher).toMatch(/^TLS_/)

    const few = ["text", Buffer.from("buffer"), Uint8Array.of(1, 2)]
    const large = Buffer.alloc(1 << 20, "x")
    for (const parts of [...Array(300).fill(few), Array(7).fill(few).flat(), [large]]) {
      await request.send(parts)
      await reply.send(await reply.receive())
      const answer = await request.receive()
      expect(answer.map(String)).toEqual(parts.map((part) => String(Buffer.from(part))))
    }

    reply.receiveTimeout = 20
    await expect(reply.receive()).rejects.toMatchObject({ code: "EAGAIN" })
    request.close()
    reply.close()
  })

  test("errors that begin in Node, OpenSSL or libzmq keep their codes", async () => {
    const missing = { caFile: "no-such-file.pem" }
    expect(() => new zmq.Push({ tls: missing })).toThrow(
      expect.objectContaining({ code: "ENOENT" }),
    )
    const other = zmq.createCertificate()
    expect(() => new zmq.Pull({ tls: { cert, key: other.key } })).toThrow(
      expect.objectContaining({ code: "ERR_OSSL_X509_KEY_VALUES_MISMATCH" }),
    )

    const pull = new zmq.Pull({ tls: { cert, key, requestCert: false } })
    const push = new zmq.Push({ tls: { pins: [other.pin] } })
    pull.events.on("handshake:error:auth", () => {})
    await pull.bind("inproc://taken")
    await expect(pull.bind("inproc://taken")).rejects.toMatchObject({ code: "EADDRINUSE" })
    push.connect("inproc://taken")
    await expect(push.ready()).rejects.toMatchObject({ code: "ERR_ZMTLS_PIN_MISMATCH" })
    const ended = new Promise((resolve) => pull.events.on("end", resolve))
    push.close()
    pull.close()
    await ended
  })
}
