/** Gives a stage what the program has done to the stage's packages, and warns of what cannot be carried. */
import type { AnyNode } from 'acorn'
import { getOrCreate } from '../../base/collections.js'
import { keyOf, type StartUp } from '../../task/library.js'
import { allCodes } from '../closures/code.js'
import { knownScripts } from '../closures/inspector.js'
import { isUnderTestRunner } from '../closures/mocks.js'
import { loadedModules } from '../closures/modules.js'
import { positionIn } from '../closures/source-positions.js'
import { packageNameAt } from '../packages/folders.js'
import type { Imports } from '../packages/imports.js'
import type { Terminal } from '../terminal.js'
import { type CallSite, fileAt } from './call-site.js'
import { History } from './history.js'
import { mockCallsIn } from './mock-calls.js'
import { isFunction, ProgramModule } from './program-module.js'
import { Relevance } from './relevance.js'
import type { Doubt } from './steps.js'

/** The calls whose callbacks run in tasks. */
const TAKES_TASK_CODE = /(^|\.)(perSlot|(flatM|m)ap(Partitions\w*|Values|Settled)?|foreach(Partition)?)$/

const history = new History()
let lastStack: string | undefined
const stepsTakenAt = new WeakMap<CallSite, number>()

export function setUpFor(imports: Imports, site: CallSite, terminal: Terminal): Omit<StartUp, 'imports'> {
  if (imports.packages.size === 0) return { steps: [], stepsTaken: 0 }
  const stepsTaken = getOrCreate(stepsTakenAt, site, () => advanceTo(site))
  const relevance = new Relevance(imports.packages)
  const steps = relevance.select(history.steps.all.slice(0, stepsTaken))
  const setUpFolders = steps.flatMap(({ kind, folders }) => (kind === 'import' ? [] : folders))
  const mocks = isUnderTestRunner ? [...history.modules].flatMap((each) => [...mockCallsIn(each, setUpFolders)]) : []
  for (const doubt of [...history.doubts(), ...mocks]) {
    if (!relevance.matters({ folders: doubt.effect.folders, kind: 'statement' }) || runsInTasks(doubt)) continue
    const place = `${doubt.module.file}:${doubt.module.positionOf(doubt.effect.node).line}`
    terminal.warnOnce(`set-up ${place}`, () => describe(doubt, place))
  }
  // The plan's own imports are loaded anyway, and fail the task if they cannot be.
  const isNeedless = steps.every(
    ({ kind, requests }) => kind !== 'statement' && requests.every((request) => imports.requests.has(keyOf(request))),
  )
  return {
    steps: isNeedless ? [] : steps.map(({ order, place, source, requests }) => ({ order, place, source, requests })),
    stepsTaken,
  }
}

function advanceTo(site: CallSite): number {
  // An action in a loop comes from the same place, with nothing new to find.
  if (site.stack === lastStack) return history.steps.all.length
  lastStack = site.stack
  const frames = site.frames()
  const modulesAt = (urls: string[]): ProgramModule[] =>
    [...new Set(urls.map(fileAt))].flatMap((file) => ProgramModule.at(file ?? '') ?? [])
  const entries = [...modulesAt(process.argv.slice(1, 2)), ...frames.map(({ module }) => module)]
  // A module may also have come by an alias, a computed name or a flag. Such a one has most likely run first.
  const imported = new Set(entries)
  for (const module of imported) for (const neighbour of module.neighbours()) imported.add(neighbour)
  const loaded = modulesAt([...knownScripts().map(([, url]) => url), ...Object.keys(loadedModules)])
  history.advance([...loaded.filter((each) => !imported.has(each)), ...entries], loaded, frames)
  return history.steps.all.length
}

/** Set-up inside a function that travels is the task's own. */
function runsInTasks({ module, effect }: Doubt): boolean {
  const travels = (fn: AnyNode): boolean => {
    const call = module.parentOf(fn)
    if (call?.type === 'CallExpression' && TAKES_TASK_CODE.test(module.textOf(call.callee))) return true
    const start = `${module.file}:${module.positionOf(fn).line}:`
    return allCodes().some((code) => positionIn(code)?.startsWith(start))
  }
  return [...module.ancestorsOf(effect.node)]
    .filter((node) => isFunction(node) || node.type.startsWith('Class'))
    .some(travels)
}

function describe({ module, effect, problem }: Doubt, place: string): string {
  const name = packageNameAt(effect.folders[0] as string)
  const [firstLine = ''] = module.textOf(effect.node).split('\n')
  return (
    `The set-up of ${name} at ${place} (${firstLine.slice(0, 60)}) ${problem}. So ${name} may answer otherwise in tasks than on the driver. ` +
    "If tasks need it, write it at a module's top level with fixed values, or do it in the task, or once for each slot: " +
    'const ready = perSlot(() => { … }), and read ready.value in the task.'
  )
}
