// How figures are written.
const digits = (number) => number.toLocaleString("en-US", { maximumSignificantDigits: 3 })

function size(bytes) {
  const large = Math.abs(bytes) >= 2 ** 20
  return large ? `${digits(bytes / 2 ** 20)} MiB` : `${digits(bytes / 1024)} KiB`
}

function time(micros) {
  if (micros >= 1e6) return `${digits(micros / 1e6)} s`
  return micros >= 1000 ? `${digits(micros / 1000)} ms` : `${digits(micros)} µs`
}

const METRICS = {
  rate: { format: (value) => `${digits(value)}/s`, moreIsBetter: true },
  bandwidth: { format: (value) => `${digits(value / 1e6)} MB/s`, moreIsBetter: true },
  time: { format: time },
  cpu: { format: time },
  p50: { format: time },
  p99: { format: time },
  peak: { format: size },
  memory: { format: size },
  perPeer: { format: size },
}

module.exports = { METRICS, size, times: (ratio) => `${ratio.toFixed(2)}×` }
