/** `npm run bench -- [NAME...]` runs the named benchmarks, or all. Run nothing else meanwhile. */
import { cpus } from 'node:os'
import { installSystemPackages } from '../scripts/system-packages.js'
import { canBuildLab } from '../test/support/lab.js'
import { scaling } from './broadcast/scaling.js'
import { coordinatorOnly, headline, large, roundTrip, slowerWire } from './broadcast/suite.js'
import { churn, reactions, straggler } from './churn/suite.js'
import { HEADER } from './support/report.js'

const ON_LOOPBACK = { churn, straggler, reactions }
const IN_NAMESPACES = { headline, coordinatorOnly, slowerWire, roundTrip, large, scaling }
const BENCHMARKS = new Map(Object.entries({ ...ON_LOOPBACK, ...IN_NAMESPACES }))

function quit(message: string): never {
  console.error(message)
  process.exit(1)
}

const names = process.argv.length > 2 ? process.argv.slice(2) : [...BENCHMARKS.keys()]
const chosen = names.map(
  (name) =>
    BENCHMARKS.get(name) ?? quit(`There is no benchmark ${name}. There are: ${[...BENCHMARKS.keys()].join(', ')}.`),
)
if (names.some((name) => name in IN_NAMESPACES)) {
  installSystemPackages({
    iproute2: 'command -v tc',
    'python3-libtorrent': '/usr/bin/python3 -c "import libtorrent"',
    'vde-switch': 'command -v vde_switch',
    'vde-wirefilter': 'command -v wirefilter',
  })
  if (!canBuildLab())
    quit(
      `The broadcast benchmarks build a network, which needs root on Linux. These do not: ${Object.keys(ON_LOOPBACK).join(', ')}.`,
    )
}

console.log(`${cpus().length} × ${cpus()[0]?.model}, Node ${process.version}\n\n${HEADER}`)
for (const benchmark of chosen) await benchmark()
