/** All that decides what a stage's tasks make of their inputs, and the words for a change to that. */
import { getOrCreate } from '../../base/collections.js'
import { clip } from '../../base/text.js'
import type { CapturedPlan } from '../closures/capture.js'
import type { Settings } from '../options.js'
import type { Cargo } from '../packages/cargo.js'
import { printOfText } from './code-print.js'
import { digestOf } from './digests.js'
import { printsOfPackages } from './package-prints.js'
import { type Part, type PlanPrint, printOfPlan } from './plan-print.js'

const MAX_NAMED_CHANGES = 3
const MAX_LABEL_LENGTH = 80

/** Call only once the cargo is shipped, since that shows which packages import which. */
export function printOfStage(plan: CapturedPlan, cargo: Cargo, { verify, timeLimitMs }: Settings): PlanPrint {
  const { digest, parts, ...traits } = printOfPlan(plan)
  const packages = printsOfPackages(cargo.packages).map(([name, each]): Part => [`the package ${name}`, each])
  const steps = cargo.setUp.steps.flatMap(({ source, requests }) => [
    printOfText(source).digest,
    ...requests.map(({ kind, specifier }) => `${kind} ${specifier}`),
  ])
  const outside: Part[] = [
    ...packages.sort(),
    ['the set-up of packages', digestOf(steps)],
    ['NODE_ENV', plan.imports.parts.size + packages.length > 0 ? (process.env.NODE_ENV ?? '') : ''],
    ['the option verify', String(verify)],
    ['the option taskTimeoutMs', traits.settlesItems ? String(timeLimitMs) : ''],
  ]
  const byLabel = new Map<string, Set<string>>()
  for (const [label, each] of [...parts, ...outside]) getOrCreate(byLabel, label, () => new Set<string>()).add(each)
  return {
    ...traits,
    digest: digestOf([digest, ...outside.flat()]),
    parts: [...byLabel].map(([label, digests]) => [label, digestOf(digests).slice(0, 12)]),
  }
}

/** Such as "the value of `rate` has changed". What is new or gone mostly follows from a function that has changed. */
export function describeChange(earlier: Part[] | undefined, parts: Part[]): string {
  const before = new Map(earlier)
  const changed = parts.filter(([label, digest]) => before.has(label) && before.get(label) !== digest)
  const labels = changed.map(([label]) => clip(label, MAX_LABEL_LENGTH))
  if (labels.length === 0)
    return earlier ? 'its steps, its range or its partitions have changed' : 'its code has changed'
  const named = labels.slice(0, MAX_NAMED_CHANGES)
  if (labels.length > named.length) named.push(`${labels.length - named.length} more`)
  return `${new Intl.ListFormat('en').format(named)} ${labels.length > 1 ? 'have' : 'has'} changed`
}
