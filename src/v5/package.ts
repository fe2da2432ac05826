// What `register` gives in place of version 5 itself. That was not marked as an ES module, so code
// compiled from `import zmq from "zeromq"` expects the whole of it as the default.

export * from "./index"
export * as default from "./index"
