import { getOrCreate } from '../../base/collections.js'
import { keyOf } from '../../task/library.js'
import { knownScripts } from '../closures/inspector.js'
import { isUnderTestRunner } from '../closures/mocks.js'
import { loadedModules } from '../closures/modules.js'
import type { SetUp } from '../packages/cargo.js'
import { packageNameAt } from '../packages/folders.js'
import type { Imports } from '../packages/imports.js'
import type { Terminal } from '../terminal.js'
import { aliasedSetUpIn } from './aliases.js'
import { type CallSite, fileAt } from './call-site.js'
import { History } from './history.js'
import { mockCallsIn } from './mock-calls.js'
import { ProgramModule } from './program-module.js'
import { Relevance } from './relevance.js'
import type { Doubt } from './steps.js'
import { isLeftToTasks, isRepeatedIn } from './task-code.js'

const history = new History()
let lastStack: string | undefined
const stepsTakenAt = new WeakMap<CallSite, number>()

/** Gives a stage what the program has done to the stage's packages, and warns of what cannot be carried. */
export function setUpFor(imports: Imports, site: CallSite, terminal: Terminal): SetUp {
  if (imports.packages.size === 0) return { steps: [], stepsTaken: 0, folders: [] }
  const stepsTaken = getOrCreate(stepsTakenAt, site, () => advanceTo(site))
  const relevance = new Relevance(imports.packages)
  const steps = relevance.select(history.steps.all.slice(0, stepsTaken))
  const setUpFolders = steps.flatMap(({ kind, folders }) => (kind === 'import' ? [] : folders))
  const modules = [...history.modules]
  const mocks = isUnderTestRunner ? modules.flatMap((each) => [...mockCallsIn(each, setUpFolders)]) : []
  const aliased = [...aliasedSetUpIn(modules, imports.members)].filter(
    (doubt) => !history.steps.covers(doubt.module, doubt.effect.node),
  )
  for (const doubt of [...history.doubts(), ...aliased, ...mocks]) {
    const { module, effect } = doubt
    if (!relevance.matters({ folders: effect.folders, kind: 'statement' })) continue
    const subject = { module, node: effect.node }
    if (isLeftToTasks(subject, modules) || isRepeatedIn([...imports.codes], subject, modules)) continue
    const place = `${module.file}:${module.positionOf(effect.node).line}`
    terminal.warnOnce(`set-up ${place}`, () => describe(doubt, place))
  }
  // The plan's own imports are loaded anyway, and fail the task if they cannot be.
  const isNeedless = steps.every(
    ({ kind, requests }) => kind !== 'statement' && requests.every((request) => imports.requests.has(keyOf(request))),
  )
  return {
    steps: isNeedless ? [] : steps.map(({ order, place, source, requests }) => ({ order, place, source, requests })),
    stepsTaken,
    folders: steps.flatMap(({ folders }) => folders),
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

function describe({ module, effect, problem }: Doubt, place: string): string {
  const name = packageNameAt(effect.folders[0] as string)
  const [firstLine = ''] = module
    .textOf(effect.node)
    .replace(/^__decorate\w*\(\[\s*/, '@')
    .split('\n')
  return (
    `The set-up of ${name} at ${place} (${firstLine.slice(0, 60)}) ${problem}. So ${name} may answer otherwise in tasks than on the driver. ` +
    "If tasks need it, write it at a module's top level with fixed values, or do it in the task, or once for each slot: " +
    'const ready = perSlot(() => { …; return thePackage }), and use ready.value in the task.'
  )
}
