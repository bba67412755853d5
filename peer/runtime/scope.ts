import { getOrCreate } from '../../base/collections.js'
import { EmberswarmError } from '../../base/errors.js'
import { WeakTable } from '../../base/weak-table.js'
import { type AnyAccumulator, registrations } from '../../task/accumulators/accumulator.js'
import type {
  AccumulatorDefinition,
  BroadcastDefinition,
  FunctionDefinition,
  ImportDefinition,
  PerSlotDefinition,
  ReferenceRow,
} from '../../task/definitions.js'
import { resolveBuiltIn } from '../../task/globals.js'
import { isPart } from '../../task/library.js'
import type { Plan } from '../../task/plan.js'
import { DecodedItems, type DecodeOptions, decodeValue, encodeValue, type RowReader } from '../../task/values/codec.js'
import { type Cell, Kind } from '../../task/values/format.js'
import type { AnyFunction } from '../../task/values/known-classes.js'
import { Refusal, refuseClass, refusePrivateState } from '../../task/values/refusal.js'
import { type Contribution, disguise } from './accumulators.js'
import { TaskBroadcast } from './broadcast.js'
import { type BindingCells, Functions, PROMISE_WORDS } from './functions.js'
import { Intake } from './intake.js'
import type { Packages } from './packages/packages.js'
import { TaskPerSlot } from './per-slot.js'
import { PlanTables, unionPartsOf } from './plan-tables.js'
import { SharedValue } from './shared-value.js'

/** Bytes as a slot gets them. Equal keys mean equal bytes. */
export interface SlotBytes {
  key: string | undefined
  buffer: ArrayBufferLike
}

/** What a Runtime keeps of its driver from attempt to attempt. */
export class RuntimeMemory {
  /** Broadcast values and join tables, by the key of their bytes. */
  readonly decoded = new Map<string | undefined, SharedValue>()
  readonly plans = new PlanTables()
  readonly broadcasts = new WeakTable<TaskBroadcast>()
  readonly perSlot = new WeakTable<TaskPerSlot>()
  readonly functions = new Functions()

  constructor(readonly packages: Packages) {}

  /** The same memory, but with functions and broadcast handles that no attempt will refill or unbind. */
  forRecipe(): RuntimeMemory {
    return Object.assign(Object.create(this), { broadcasts: new WeakTable(), functions: new Functions() })
  }

  dropBytes(key: string): void {
    this.decoded.delete(key)
    this.plans.drop(key)
  }
}

/**
 * Made by the Runtime for one attempt, to decode the plan and encode what the task makes.
 * Holds the attempt's references: fresh captured variables, and zeroed accumulators.
 */
export class AttemptScope {
  readonly intake = new Intake()
  /** The references through which a promise may come. */
  readonly promiseMakers = new Set<object>()
  readonly objects = new Map<number, object>()
  /** Runs the decoding of a broadcast, which a slot does once. */
  aroundDecoding = <T>(decode: () => T): T => decode()
  private readonly ids = new Map<object, number>()
  /** The references that later stages know too. */
  private readonly storable = new Set<object>()
  /** The storable references that the attempt's output names. */
  readonly stored = new Set<object>()
  /** The environment's classes keep their state otherwise than Node's do, so their instances cannot go to the driver. */
  private readonly partClasses = new Set<object>()
  private absent = new Map<number, string>()
  private readonly bindingCells: BindingCells = new Map()
  private readonly contributions: [id: number, contribution: Contribution][] = []
  private readonly namedByData = { get: (id: number): object | undefined => this.nameInData(id) }
  private readonly dataOptions: DecodeOptions = {
    create: (row) => (row[0] === Kind.Reference ? this.nameInData(row[1] as number) : undefined),
  }

  constructor(
    private readonly memory: RuntimeMemory,
    private readonly broadcastBytes: Map<number, SlotBytes>,
  ) {}

  decodePlan(code: SlotBytes, place: Uint8Array | undefined): Plan {
    const unionParts = unionPartsOf(place)
    const lastSteps: (() => void)[] = []
    const plan = decodeValue(this.memory.plans.of(code.key, code.buffer), {
      onDemand: true,
      create: (row, reader) => {
        if (row[0] === Kind.UnionParts) return []
        const [kind, id, definition] = row as ReferenceRow<unknown>
        const object = this.create(kind, id, definition, reader)
        this.objects.set(id, object)
        this.ids.set(object, id)
        if (kind === Kind.BuiltIn || kind === Kind.Import || (definition as FunctionDefinition).isStorable)
          this.storable.add(object)
        if (
          kind === Kind.Import ||
          kind === Kind.PerSlot ||
          (kind === Kind.BuiltIn
            ? PROMISE_WORDS.test(String(definition))
            : this.memory.functions.mayMakePromises(object))
        )
          this.promiseMakers.add(object)
        return object
      },
      fill: (row, target, reader) => {
        const [kind, id, definition] = row as ReferenceRow<unknown>
        if (kind === Kind.UnionParts) {
          const part = unionParts.next().value as number
          ;(target as unknown[])[part] = reader.value(row[1 + part] as Cell)
        } else if (kind === Kind.Function) {
          this.memory.functions.fill(target as AnyFunction, definition as FunctionDefinition, reader, this.bindingCells)
        } else if (kind === Kind.Broadcast || kind === Kind.Accumulator) {
          for (const need of (definition as BroadcastDefinition | AccumulatorDefinition).needs) reader.value(need)
        }
        if (kind === Kind.Accumulator) {
          // The accumulator's class must be complete first.
          lastSteps.push(() => this.zeroAccumulator(id, target, definition as AccumulatorDefinition, reader))
        }
      },
    }) as Plan
    for (const step of lastSteps) step()
    for (const need of plan.needs) this.storable.add(need)
    this.absent = new Map(plan.absent)
    return plan
  }

  /** Lets `encode` name the references of another scope too. */
  learnReferencesOf(other: AttemptScope): void {
    for (const [object, id] of other.ids) this.ids.set(object, id)
    for (const object of other.storable) this.storable.add(object)
    for (const object of other.partClasses) this.partClasses.add(object)
  }

  decode(bytes: Uint8Array, options?: DecodeOptions): unknown {
    return decodeValue(bytes, options ? { ...this.dataOptions, ...options } : this.dataOptions)
  }

  decodeItems(arrays: Uint8Array[]): Iterable<unknown> {
    return new DecodedItems(arrays, this.dataOptions)
  }

  /** With `isStored`, the bytes are for later stages, which know fewer references than the driver does. */
  encode(value: unknown, label: string, isStored = false): Uint8Array {
    return encodeValue(value, label, {
      row: (object) => {
        const id = this.ids.get(object)
        if (id === undefined) return undefined
        if (isStored) this.stored.add(object)
        if (!isStored || this.storable.has(object)) return [Kind.Reference, id]
        throw new Refusal(
          'is a function or a shared variable, which a cached or shuffled item cannot hold',
          'Keep plain data in the items, and capture it where it is used.',
        )
      },
      admitClass: (owner) => {
        if (this.partClasses.has(owner)) throw refuseClass(owner.name)
        if (this.memory.functions.hasPrivateMembers(owner)) throw refusePrivateState(owner.name)
      },
    })
  }

  /** What the attempt has added, by the reference id of each accumulator that it has touched. */
  get added(): [id: number, added: AnyAccumulator][] {
    return this.contributions.filter(([, { isTouched }]) => isTouched).map(([id, { real }]) => [id, real])
  }

  /** What `build` makes of a broadcast's bytes, made once for all attempts. */
  decodedOnce<T>(number: number, build: (bytes: Uint8Array, readOnly: DecodeOptions) => T): T {
    const { key, buffer } = this.broadcastBytes.get(number) as SlotBytes
    const shared = getOrCreate(this.memory.decoded, key, () => new SharedValue())
    return shared.read(number, this.namedByData, (readOnly) =>
      this.aroundDecoding(() => build(new Uint8Array(buffer), readOnly)),
    )
  }

  close(): void {
    this.intake.seal()
    for (const object of this.objects.values()) {
      if (object instanceof TaskBroadcast) TaskBroadcast.bind(object, undefined)
    }
  }

  /** Decoded data may outlive the attempt, so later attempts must get the very functions that it names. */
  private nameInData(id: number): object | undefined {
    const reason = this.absent.get(id)
    if (reason) throw new EmberswarmError('cannot-travel', reason)
    const object = this.objects.get(id)
    if (typeof object === 'function') this.memory.functions.keep(id, object as AnyFunction)
    return object
  }

  private create(kind: number, id: number, definition: unknown, reader: RowReader): object {
    if (kind === Kind.Function) return this.memory.functions.create(id, definition as FunctionDefinition, reader)
    if (kind === Kind.Broadcast) return this.createBroadcast(id, definition as BroadcastDefinition, reader)
    if (kind === Kind.Import) return this.createImport(definition as ImportDefinition)
    if (kind === Kind.Accumulator) return {}
    if (kind === Kind.PerSlot)
      return getOrCreate(this.memory.perSlot, id, () => new TaskPerSlot(definition as PerSlotDefinition))
    const path = definition as string[]
    const builtIn = resolveBuiltIn(path)
    if (!builtIn) throw new ReferenceError(`This peer's JavaScript engine has no ${path.join('.')}.`)
    return builtIn as object
  }

  private createBroadcast(id: number, { number, destroyed }: BroadcastDefinition, reader: RowReader): TaskBroadcast {
    const handle = getOrCreate(this.memory.broadcasts, id, () => new TaskBroadcast(number))
    TaskBroadcast.bind(handle, () => {
      if (destroyed) throw new EmberswarmError('destroyed', reader.value(destroyed) as string)
      return this.decodedOnce(number, (bytes, readOnly) => this.decode(bytes, { ...readOnly, borrowBytes: true }))
    })
    return handle
  }

  private createImport(definition: ImportDefinition): object {
    const imported = this.memory.packages.find(definition)
    if (isPart(definition.request.from)) this.partClasses.add(imported)
    return imported
  }

  private zeroAccumulator(id: number, facade: object, definition: AccumulatorDefinition, reader: RowReader): void {
    const accumulator = this.decode(definition.zero) as AnyAccumulator
    registrations.set(accumulator, { id: definition.number, name: reader.value(definition.name) as string | undefined })
    this.contributions.push([id, disguise(facade, accumulator, this.intake)])
  }
}
