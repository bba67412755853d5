/**
 * Finds out which bindings are one variable, where that matters: where a function assigns to the variable.
 * The inspector gives only copies of scopes, so this takes three kinds of fact, the cheapest first:
 * values that differ, a mark that is written through one binding and seen through another, and a heap snapshot.
 */
import { getHeapStatistics } from 'node:v8'
import { getOrCreate, trimOldest } from '../../base/collections.js'
import { MIB } from '../../base/units.js'
import type { Binding, ScopeBinding } from './bindings.js'
import { contextsOf } from './heap-contexts.js'
import { valueIn } from './inspector.js'
import { marksOf } from './marks.js'

/** Two bindings of one survey have the same label exactly if they are one variable. */
type Labels = Map<Binding, unknown>

const MAX_SURVEYS_PER_BINDING = 8
/** About so many marks take as long as a snapshot does for each MiB of the heap. */
const MARKS_PER_SNAPSHOT_MIB = 120

/** What a function closes over never changes, so no group of bindings is surveyed twice. */
class Surveys<Kind extends Binding> {
  /** By a binding's identity, and then by the survey's number. */
  private readonly labels = new WeakMap<object, Map<number, unknown>>()
  private count = 0

  constructor(private readonly survey: (bindings: Kind[]) => Labels) {}

  /** Splits each group into its variables. One new survey serves all the groups that no earlier one covers. */
  split(groups: Kind[][]): Kind[][] {
    const earlier = groups.map((group) => this.covering(group))
    const open = groups.filter((_, index) => earlier[index] === undefined).flat()
    const latest = ++this.count
    for (const [binding, label] of open.length > 0 ? this.survey(open) : []) {
      trimOldest(this.labelsOf(binding).set(latest, label), MAX_SURVEYS_PER_BINDING)
    }
    return groups.flatMap((group, index) =>
      groupBy(group, (binding) => this.labelsOf(binding).get(earlier[index] ?? latest)),
    )
  }

  private covering(group: Kind[]): number | undefined {
    const surveys = [...this.labelsOf(group[0] as Kind).keys()]
    return surveys.find((survey) => group.every((binding) => this.labelsOf(binding).has(survey)))
  }

  private labelsOf({ identity }: Binding): Map<number, unknown> {
    return getOrCreate(this.labels, identity, () => new Map())
  }
}

const byContexts = new Surveys<ScopeBinding>(contextsOf)

const byMarks = new Surveys<Binding>((bindings) => {
  const writers = bindings.filter(({ isAssigned }) => isAssigned).length
  const prefersSnapshot = writers > (MARKS_PER_SNAPSHOT_MIB * getHeapStatistics().used_heap_size) / MIB
  const labels: Labels = marksOf(prefersSnapshot ? bindings.filter(({ kind }) => kind !== 'local') : bindings)
  const unmarked = bindings.filter((binding) => !labels.has(binding))
  for (const binding of unmarked) labels.set(binding, {})
  for (const variable of byContexts.split(lookalikes(unmarked).filter(isShared))) {
    const label = {}
    for (const binding of variable) labels.set(binding, label)
  }
  return labels
})

/** Gives one `bindingId` to all the uses of each variable that is assigned, and used more than once. */
export function linkSharedBindings(bindings: Binding[]): void {
  const groups = groupBy(bindings, ({ value }) => value)
    .filter(isShared)
    .flatMap(suspectsAmong)
    .filter(isShared)
  const suspects = new Set<Binding>(groups.flat())
  const alone = bindings.filter((binding) => !suspects.has(binding))
  for (const [bindingId, variable] of [...byMarks.split(groups), ...alone.map((binding) => [binding])].entries()) {
    const uses = variable.flatMap((binding) => binding.uses)
    if (uses.length < 2 || !variable.some(({ isAssigned }) => isAssigned)) continue
    for (const use of uses) use.bindingId = bindingId
  }
}

function isShared(group: Binding[]): boolean {
  return group.length > 1 && group.some(({ isAssigned }) => isAssigned)
}

/** Of bindings that hold one value, the groups that may be one variable. */
function suspectsAmong(bindings: Binding[]): Binding[][] {
  return [bindings.filter(({ kind }) => kind === 'top-level'), ...lookalikes(bindings)]
}

/** Groups the local bindings that have one name, in scopes whose copies are equal. */
function lookalikes(bindings: Binding[]): ScopeBinding[][] {
  const numbers = new Map<unknown, number>()
  const numberOf = (value: unknown): number => getOrCreate(numbers, value, () => numbers.size)
  return groupBy(
    bindings.filter((binding): binding is ScopeBinding => binding.kind === 'local'),
    ({ name, scope }) =>
      [name, ...Object.keys(scope.object).flatMap((key) => [key, valueIn(scope, key)])].map(numberOf).join(),
  )
}

function groupBy<Item>(items: Item[], keyOf: (item: Item) => unknown): Item[][] {
  const groups = new Map<unknown, Item[]>()
  for (const item of items) getOrCreate(groups, keyOf(item), (): Item[] => []).push(item)
  return [...groups.values()]
}
