/**
 * Says what a plan computes, in a way that is the same in every run: without the ids and counters of this process, and
 * with what broadcasts and recipes hold in place of their numbers.
 */
import { getOrCreate } from '../../base/collections.js'
import { encodeCbor } from '../../protocol/cbor.js'
import { taskContext } from '../../task/context.js'
import type {
  AccumulatorDefinition,
  BroadcastDefinition,
  CapturedVariable,
  FunctionDefinition,
  ImportDefinition,
} from '../../task/definitions.js'
import { type Cell, Kind, type Row } from '../../task/values/format.js'
import { type ParsedTable, parseTable } from '../../task/values/table.js'
import { broadcastStateOf } from '../broadcast.js'
import { type Code, codeById } from '../closures/code.js'
import type { EncodedPlan } from '../closures/recipes.js'
import { referenceIdOf } from '../references.js'
import { printOfCode } from './code-print.js'
import { digestOf } from './digests.js'
import { positionsOf, type Renumbering, renumbered } from './renumbering.js'

/** Something that a user knows by `label`, and may have changed. */
export type Part = [label: string, digest: string]

export interface PlanPrint {
  digest: string
  /** Only to say what has changed. They need not tell every change. */
  parts: Part[]
  /** Whether a task's result may depend on the number of its partition. */
  seesIndex: boolean
  /** Whether the plan may have a `mapSettled`, whose results depend on the tasks' time limit. */
  settlesItems: boolean
}

/** The fields of a plan, and of a join's step, that change no answer. */
const OF_PROCESS = new Set<Cell>(['maxContributionBytes', 'number', 'table'])

/** The kinds of steps and sinks that use a partition's number. A user's equal string only makes resuming more careful. */
const SEE_INDEX = new Set<unknown>(['mapPartitionsWithIndex', 'sample', 'deal'])

export function printOfPlan(plan: EncodedPlan): PlanPrint {
  const table = parseTable(plan.bytes)
  const positions = positionsOf(plan.references)
  const referenceWith = (id: unknown): object => plan.references[positions.get(id as number) as number] as object
  const recipes = new Map([...plan.recipes].map(([handle, recipe]) => [handle, printOfPlan(recipe)]))
  const parts = [...recipes.values()].flatMap((recipe) => recipe.parts)
  const bindingNumbers = new Map<number, number>()
  const variables: CapturedVariable[] = []

  const definitionOf = ([kind, id, definition]: Row): unknown => {
    switch (kind) {
      case Kind.Function: {
        const { codeId, text: _, ...rest } = definition as FunctionDefinition
        const { digest, names } = printOfCode(codeById(codeId) as Code)
        const fn = referenceWith(id) as { name: string }
        parts.push([plan.labels.get(fn) ?? (fn.name ? `the function \`${fn.name}\`` : 'a function'), digest])
        const plain = ({ bindingId, members, ...variable }: CapturedVariable): object => {
          if (!members) variables.push(variable)
          const binding = bindingId !== undefined && getOrCreate(bindingNumbers, bindingId, () => bindingNumbers.size)
          return { ...variable, binding, members: members?.map(plain) }
        }
        return {
          ...rest,
          digest,
          variables: rest.variables.map((each) => ({ ...plain(each), name: names.get(each.name) ?? each.name })),
        }
      }
      case Kind.Broadcast: {
        const { needs, destroyed } = definition as BroadcastDefinition
        return destroyed ? 'destroyed' : [needs, broadcastStateOf(referenceWith(id))?.digest]
      }
      case Kind.Accumulator: {
        const { zero, needs } = definition as AccumulatorDefinition
        return [needs, renumbered(zero, positions)]
      }
      case Kind.Import: {
        const { request, path } = definition as ImportDefinition
        return [request.kind, request.specifier, path]
      }
      case Kind.PerSlot: {
        const handle = referenceWith(id)
        return [recipes.get(handle)?.digest, positionsIn(plan.recipes.get(handle) as EncodedPlan, positions)]
      }
      default:
        return definition
    }
  }
  const ofProcess = new Set([0, ...plan.joinRows])
  const rows = table.rows.map((row, index): Row => {
    if (row[0] >= Kind.Function && row[0] !== Kind.UnionParts) return [row[0], definitionOf(row)]
    const keys = ofProcess.has(index) ? table.shapes[row[1] as number] : undefined
    return keys ? (row.filter((_, at) => at < 2 || !OF_PROCESS.has(keys[at - 1])) as Row) : row
  })
  const values = new ValuePrints({ ...table, rows })
  for (const { name, value } of variables) {
    const kind = isRowCell(value) ? rows[value[0]]?.[0] : undefined
    if (kind === Kind.Function || kind === Kind.PerSlot) continue
    parts.push([`the ${kind === Kind.Broadcast ? 'broadcast' : 'value of'} \`${name}\``, values.of(value)])
  }
  const seesIndex =
    plan.references.includes(taskContext) ||
    rows.some((row) => row[0] === Kind.Record && row.some((cell) => SEE_INDEX.has(cell)))
  const settlesItems = rows.some((row) => row.includes('mapSettled'))
  return { digest: digestOf([encodeCbor([rows, table.shapes]), ...table.segments]), parts, seesIndex, settlesItems }
}

/** A recipe's references may be the plan's own too, which results can tell. */
function positionsIn({ references }: EncodedPlan, positions: Renumbering): unknown[] {
  return references.map((reference) => positions.get(referenceIdOf(reference)))
}

function isRowCell(cell: unknown): cell is [number] {
  return Array.isArray(cell) && cell.length === 1 && typeof cell[0] === 'number'
}

/** Digests of captured values, each by itself and without the functions that it leads to. */
class ValuePrints {
  private readonly known = new Map<number, string>()
  private readonly segmentDigests: string[] = []

  constructor(private readonly table: ParsedTable) {}

  of(cell: Cell): string {
    return isRowCell(cell) ? getOrCreate(this.known, cell[0], () => this.ofRow(cell[0])) : digestOf([encodeCbor(cell)])
  }

  private ofRow(first: number): string {
    const { rows, shapes, segments } = this.table
    const numbers = new Map([[first, 0]])
    const local = (field: unknown): unknown => {
      if (isRowCell(field)) return [getOrCreate(numbers, field[0], () => numbers.size)]
      return Array.isArray(field) ? field.map(local) : field
    }
    const described: unknown[] = []
    // The map grows while it is walked.
    for (const index of numbers.keys()) {
      const [kind, head, ...rest] = rows[index] as Row
      if (kind === Kind.Record) described.push(local([shapes[head as number], rest]))
      else if (kind === Kind.Binary) {
        this.segmentDigests[head as number] ??= digestOf([segments[head as number] as Uint8Array])
        described.push([this.segmentDigests[head as number], rest])
      } else if (kind === Kind.Broadcast) described.push((head as unknown[])[1])
      else described.push(kind >= Kind.Function ? kind : local([kind, head, ...rest]))
    }
    return digestOf([encodeCbor(described)])
  }
}
