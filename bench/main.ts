/** `npm run bench -- [NAME...]` runs the named benchmarks, or all but `soak`. Run nothing else meanwhile. */
import { cpus } from 'node:os'
import { installSystemPackages } from '../scripts/system-packages.js'
import { canBuildLab } from '../test/support/lab.js'
import { scaling } from './broadcast/scaling.js'
import { coordinatorOnly, headline, large, roundTrip, slowerWire } from './broadcast/suite.js'
import * as browser from './browser/suite.js'
import { churn, churnWithShuffle, reactions, straggler } from './churn/suite.js'
import * as datasets from './datasets/suite.js'
import * as growth from './growth/suite.js'
import { inference } from './inference/suite.js'
import * as longJobs from './long-jobs/suite.js'
import { differences } from './rounds/differences.js'
import { roundScaling } from './rounds/scaling.js'
import { smallVectors } from './rounds/small-vectors.js'
import { round } from './rounds/suite.js'
import * as rows from './rows/suite.js'
import { tenThousandPeers, thousandPeers } from './scale/suite.js'
import { soak } from './soak/suite.js'
import { HEADER } from './support/report.js'
import * as tasks from './tasks/suite.js'

const ON_LOOPBACK = {
  ...tasks,
  ...rows,
  ...datasets,
  ...growth,
  ...longJobs,
  inference,
  smallVectors,
  churn,
  churnWithShuffle,
  straggler,
  reactions,
  thousandPeers,
  tenThousandPeers,
  ...browser,
}
const IN_NAMESPACES = {
  headline,
  coordinatorOnly,
  slowerWire,
  roundTrip,
  large,
  scaling,
  round,
  differences,
  roundScaling,
}
const BENCHMARKS = new Map(Object.entries({ ...ON_LOOPBACK, ...IN_NAMESPACES, soak }))

function quit(message: string): never {
  console.error(message)
  process.exit(1)
}

const names = process.argv.length > 2 ? process.argv.slice(2) : [...BENCHMARKS.keys()].filter((name) => name !== 'soak')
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
