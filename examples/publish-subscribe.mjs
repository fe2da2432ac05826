// A publisher sends each subscriber its own topics. Topics and subscriptions are encrypted too.
import { Subscriber, XPublisher, createCertificate } from "zeromq-tls"

const { cert, key } = createCertificate({ names: ["127.0.0.1"] })

// An XPublisher is a Publisher that also reports subscriptions, so it can wait for its audience.
const publisher = new XPublisher({ tls: { cert, key } })
await publisher.bind("tcp://127.0.0.1:*")

const subscriber = new Subscriber({ tls: { ca: cert } })
subscriber.connect(publisher.lastEndpoint)
subscriber.subscribe("weather.")
await publisher.receive()

await publisher.send(["weather.oslo", "snow"])
await publisher.send(["traffic.oslo", "slow"])
await publisher.send(["weather.lima", "fog"])

for (let i = 0; i < 2; i++) {
  const [topic, report] = await subscriber.receive()
  console.log(`${topic}: ${report}`)
}

subscriber.close()
publisher.close()
