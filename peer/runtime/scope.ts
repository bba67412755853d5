import { type AnyAccumulator, registrations } from '../../protocol/accumulators/accumulator.js'
import { getOrCreate } from '../../protocol/collections.js'
import type {
  AccumulatorDefinition,
  BroadcastDefinition,
  FunctionDefinition,
  Plan,
  ReferenceRow,
  TaskResult,
} from '../../protocol/plan.js'
import { resolveBuiltIn } from '../../protocol/task-globals.js'
import { type DecodeOptions, decodeValue, encodeValue, type RowReader } from '../../protocol/values/codec.js'
import { Kind } from '../../protocol/values/format.js'
import type { AnyFunction } from '../../protocol/values/known-classes.js'
import { refusePrivateState } from '../../protocol/values/refusal.js'
import { WeakTable } from '../../protocol/weak-table.js'
import { Functions, type SharedCells } from './functions.js'
import { disguise, TaskBroadcast } from './shared-variables.js'

/** Bytes as a slot gets them. Equal keys mean equal bytes. */
export interface SlotBytes {
  key: string | undefined
  buffer: ArrayBufferLike
}

/** What a slot keeps of one driver from attempt to attempt. */
export class SlotMemory {
  /** By the key of their bytes. */
  readonly broadcastValues = new Map<string | undefined, { value: unknown }>()
  readonly broadcasts = new WeakTable<TaskBroadcast>()
  readonly functions = new Functions(() => this.broadcastValues.clear())
}

/** The references of one attempt: fresh captured variables, and zeroed accumulators. */
export class Scope {
  private readonly objects = new Map<number, object>()
  private readonly ids = new Map<object, number>()
  private readonly sharedCells: SharedCells = new Map()
  private readonly contributions: { id: number; accumulator: AnyAccumulator; touched: boolean }[] = []
  private readonly dataOptions: DecodeOptions = {
    create: (row) => (row[0] === Kind.Reference ? this.objects.get(row[1] as number) : undefined),
  }

  constructor(
    private readonly memory: SlotMemory,
    private readonly broadcastBytes: Map<number, SlotBytes>,
  ) {}

  decodePlan(code: SlotBytes): Plan {
    const lastSteps: (() => void)[] = []
    const plan = decodeValue(new Uint8Array(code.buffer), {
      create: (row, reader) => {
        const object = this.create(row as ReferenceRow<unknown>, reader)
        this.objects.set(row[1] as number, object)
        this.ids.set(object, row[1] as number)
        return object
      },
      fill: (row, target, reader) => {
        const [kind, id, definition] = row as ReferenceRow<unknown>
        if (kind === Kind.Function) {
          this.memory.functions.fill(target as AnyFunction, definition as FunctionDefinition, reader, this.sharedCells)
        } else if (kind === Kind.Accumulator) {
          // Its class must be complete first.
          lastSteps.push(() => this.zeroAccumulator(id, target, definition as AccumulatorDefinition, reader))
        }
      },
    })
    for (const step of lastSteps) step()
    return plan as Plan
  }

  decodeData({ buffer }: SlotBytes): unknown {
    return decodeValue(new Uint8Array(buffer), this.dataOptions)
  }

  encodeResult(output: unknown): Uint8Array {
    const touched = this.contributions.filter((contribution) => contribution.touched)
    const result: TaskResult = [output, touched.map(({ id, accumulator }) => [id, accumulator])]
    const labels = new Map<object, string>(
      touched.map(({ accumulator }) => [accumulator, 'what was added to an accumulator']),
    )
    if (typeof output === 'object' && output !== null) labels.set(output, "the task's result")
    return this.encodeData(result, "the task's result", labels)
  }

  encodeData(value: unknown, label: string, labels?: Map<object, string>): Uint8Array {
    return encodeValue(value, label, {
      labels,
      row: (object) => (this.ids.has(object) ? [Kind.Reference, this.ids.get(object)] : undefined),
      admitClass: (owner) => {
        if (this.memory.functions.hasPrivateMembers(owner)) throw refusePrivateState(owner.name)
      },
    })
  }

  close(): void {
    for (const object of this.objects.values()) {
      if (object instanceof TaskBroadcast) TaskBroadcast.bind(object, undefined)
      else if (typeof object === 'function') this.memory.functions.empty(object as AnyFunction)
    }
  }

  private create([kind, id, definition]: ReferenceRow<unknown>, reader: RowReader): object {
    if (kind === Kind.Function) return this.memory.functions.create(id, definition as FunctionDefinition, reader)
    if (kind === Kind.Broadcast) return this.createBroadcast(id, definition as BroadcastDefinition)
    if (kind === Kind.Accumulator) return {}
    const path = definition as string[]
    const builtIn = resolveBuiltIn(path)
    if (!builtIn) throw new ReferenceError(`This peer's JavaScript engine has no ${path.join('.')}.`)
    return builtIn as object
  }

  private createBroadcast(id: number, { number }: BroadcastDefinition): TaskBroadcast {
    const handle = getOrCreate(this.memory.broadcasts, id, () => new TaskBroadcast(number))
    const { key, buffer } = this.broadcastBytes.get(number) as SlotBytes
    const decode = (): { value: unknown } => ({
      value: decodeValue(new Uint8Array(buffer), { ...this.dataOptions, readOnly: true, borrowBytes: true }),
    })
    TaskBroadcast.bind(handle, () => getOrCreate(this.memory.broadcastValues, key, decode).value)
    return handle
  }

  private zeroAccumulator(id: number, facade: object, definition: AccumulatorDefinition, reader: RowReader): void {
    const accumulator = decodeValue(definition.zero, this.dataOptions) as AnyAccumulator
    registrations.set(accumulator, { id: definition.number, name: reader.value(definition.name) as string | undefined })
    const contribution = { id, accumulator, touched: false }
    this.contributions.push(contribution)
    disguise(facade, accumulator, () => {
      contribution.touched = true
    })
  }
}
