const { execFileSync } = require("node:child_process")
const fs = require("node:fs")
const path = require("node:path")
const t = require("tap")
const { checkInstallation, install } = require("../package/install/user.js")
const { tarball, unpack } = require("./tarball.js")

const root = unpack(t)
const addonFor = (platform) => path.join(root, "prebuilds", platform, "zeromq_tls.node")
const print = (tool, ...args) =>
  execFileSync(tool, args, { encoding: "utf8", env: { ...process.env, LC_ALL: "C" } })
const captures = (text, pattern) => [...text.matchAll(pattern)].map(([, capture]) => capture)

/** The newest symbol versions of glibc 2.28 and GCC 8, which Node's own binaries ask for. */
const NEWEST = { GLIBC: "2.28", GLIBCXX: "3.4.25", CXXABI: "1.3.11", GCC: "7.0.0" }
const LIBRARIES = /^(lib(c|m|pthread|stdc\+\+|gcc_s)|ld-linux-[\w-]+)\.so\.\d$/
/** Node's own exports have no version. Nor has a function that the linker found nowhere. */
const OF_NODE = /^(napi|node_api|uv|[adi]2[di]|[A-Z][A-Z\d]+(v3)?)_|^OpenSSL_/

function isOldEnough(symbolVersion) {
  const [, family, number] = /^([A-Z]+)_([\d.]+)$/.exec(symbolVersion) ?? []
  return family in NEWEST && number.localeCompare(NEWEST[family], "en", { numeric: true }) <= 0
}

t.test("the tarball has three addons, and no build that would be preferred", async (t) => {
  const addons = fs.readdirSync(root, { recursive: true }).filter((file) => file.endsWith(".node"))
  t.strictSame(
    addons.map((file) => path.join(root, file)).sort(),
    ["linux-arm64", "linux-x64", "win32-x64"].map(addonFor),
  )
})

for (const [platform, machine] of [
  ["linux-x64", /Machine:.*X86-64/],
  ["linux-arm64", /Machine:.*AArch64/],
]) {
  t.test(`the addon for ${platform} asks for nothing after glibc 2.28 and GCC 8`, async (t) => {
    const read = (part) => print("readelf", "--wide", part, addonFor(platform))
    t.match(read("--file-header"), machine)

    const versions = captures(read("--version-info"), /Name: (\S+)/g)
    t.ok(versions.includes("GLIBCXX_3.4"), "its versions were read")
    t.strictSame(
      versions.filter((version) => !isOldEnough(version)),
      [],
      "versions that are too new",
    )

    const libraries = captures(read("--dynamic"), /\(NEEDED\).*\[(.*)\]/g)
    t.ok(libraries.includes("libc.so.6"), "its libraries were read")
    t.strictSame(
      libraries.filter((library) => !LIBRARIES.test(library)),
      [],
      "libraries that Node does not need",
    )

    const unversioned = captures(read("--dyn-syms"), /GLOBAL +DEFAULT +UND ([^@\s]+)$/gm)
    t.ok(unversioned.includes("SSL_new"), "its symbols were read")
    t.strictSame(
      unversioned.filter((symbol) => !OF_NODE.test(symbol)),
      [],
      "symbols without a version that are not Node's",
    )
  })
}

t.test("the addon for Windows needs only Node and what every Windows has", async (t) => {
  const headers = print("x86_64-w64-mingw32-objdump", "-p", addonFor("win32-x64"))
  t.match(headers, "file format pei-x86-64")
  t.strictSame(captures(headers.toLowerCase(), /dll name: (\S+)/g).sort(), [
    "kernel32.dll",
    "msvcrt.dll",
    "node.exe",
    "ws2_32.dll",
  ])
})

t.test("npm installs the tarball without a compiler", async (t) => {
  await checkInstallation(t, await install(t, [tarball], { CXX: "no-such-compiler" }))
})
