// Finds a Python that has pyzmq and msgpack, or ends the process saying what to install.
const { spawnSync } = require("node:child_process")

const CHECK = "import sys, zmq, msgpack; print(sys.executable)"

function findPython() {
  // The system's own comes first: it is the one that sees the distribution's packages.
  for (const command of ["/usr/bin/python3", "python3"]) {
    const { status, stdout } = spawnSync(command, ["-c", CHECK], { encoding: "utf8" })
    if (status === 0) return stdout.trim()
  }
  console.error(
    "The interop tests need Python 3 with zmq and msgpack. Install them with one of:\n" +
      "  apt-get install python3-zmq python3-msgpack\n" +
      "  python3 -m pip install pyzmq msgpack",
  )
  process.exit(1)
}

exports.python = findPython()
