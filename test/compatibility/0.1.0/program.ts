/** A user's program that names all that 0.1.0 exported. It is type-checked, and never run. */
import {
  Accumulator,
  type AccumulatorParam,
  type ActionOptions,
  type Broadcast,
  type BroadcastStats,
  CollectionAccumulator,
  type Context,
  type ContextOptions,
  type CsvFileOptions,
  type CsvRow,
  type CsvSaveOptions,
  createContext,
  type Dataset,
  DoubleAccumulator,
  EmberswarmError,
  type ErrorCode,
  type JsonFileOptions,
  LongAccumulator,
  type Pair,
  type ParquetFileOptions,
  type SaveOptions,
  type SortKey,
  type TaskContext,
  type TextFileOptions,
  taskContext,
} from 'emberswarm'
import {
  type Churn,
  type ChurnOptions,
  type Fault,
  type FaultKind,
  type Status,
  startChurn,
  startCluster,
  type TestCluster,
  type TestClusterOptions,
  type TestPeer,
  type TestPeerOptions,
} from 'emberswarm/harness'

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false
type Covers<A, B> = 0 extends 1 & A ? false : [A] extends [B] ? true : false

/** An annotation would steer inference, and would accept `any`. */
declare function typeOf<Actual>(value: Actual): {
  is<Expected>(...mismatch: Same<Actual, Expected> extends true ? [] : [never]): void
  /** For a type that may gain fields. */
  has<Fields>(...mismatch: Covers<Actual, Fields> extends true ? [] : [never]): void
}

type Sale = { zip: string; amount: number }

declare const sc: Context
declare const numbers: Dataset<number>
declare const words: Dataset<string>
declare const pairs: Dataset<[string, number]>
declare const flags: Dataset<Pair<string, boolean>>
declare const sales: Dataset<Sale>
declare const opaque: unknown
declare const signal: AbortSignal
declare const url: URL

const cancellable: ActionOptions = { signal }
const add = (left: number, right: number) => left + right

export async function contexts() {
  const options: ContextOptions = {
    url: 'http://127.0.0.1:7077',
    token: 'token',
    peers: 2,
    slots: 1,
    appName: 'report',
    maxFailures: 2,
    taskTimeoutMs: 1000,
    speculation: false,
    verify: 2,
    maxResultSize: 1024,
    maxContributionSize: 1024,
    reconnectTimeoutMs: 1000,
    progress: false,
    broadcast: { blockSize: 4096, compress: true },
  }
  await using own = await createContext()
  typeOf(own).is<Context>()
  typeOf(createContext(options)).is<Promise<Context>>()
  typeOf(createContext({ verify: 'adaptive', broadcast: {} })).is<Promise<Context>>()
  typeOf(sc.dashboardLink).is<string>()
  typeOf(sc.joinLink).is<string>()
  typeOf(sc.waitForPeers(1)).is<Promise<void>>()
  typeOf(sc.waitForPeers(1, cancellable)).is<Promise<void>>()
  typeOf(sc.stop()).is<Promise<void>>()
  typeOf(taskContext()).is<TaskContext>()
  typeOf(taskContext()).has<{ partition: number; attempt: number; peer: string }>()
}

export function sources() {
  const text: TextFileOptions = { partitions: 2, encoding: 'latin1', invalidBytes: 'fail' }
  const json: JsonFileOptions = {
    partitions: 2,
    encoding: 'utf-8',
    invalidBytes: 'fail',
    lines: true,
    malformedRows: 'fail',
  }
  const parquet: ParquetFileOptions = { partitions: 2, int64: 'number' }
  const csv: CsvFileOptions = {
    partitions: 2,
    encoding: 'utf-8',
    invalidBytes: 'replace',
    delimiter: ';',
    header: false,
    columns: ['zip', 'amount'],
    skipLines: 1,
    inferTypes: true,
    types: { zip: 'string', amount: 'number' },
    decimal: ',',
    nullValues: ['n/a'],
    malformedRows: 'fail',
  }
  typeOf(sc.parallelize([['a', 1]])).is<Dataset<[string, number]>>()
  typeOf(sc.parallelize(new Map([['a', 1]]), 2)).is<Dataset<[string, number]>>()
  typeOf(sc.parallelize([1, 2])).is<Dataset<number>>()
  typeOf(sc.parallelize(new Set(['a']), 2)).is<Dataset<string>>()
  typeOf(sc.range(0, 9)).is<Dataset<number>>()
  typeOf(sc.range(0, 9, 3, 2)).is<Dataset<number>>()
  for (const path of ['path', url]) {
    typeOf(sc.textFile(path)).is<Dataset<string>>()
    typeOf(sc.csvFile(path)).is<Dataset<CsvRow>>()
    typeOf(sc.jsonFile(path)).is<Dataset<Record<string, unknown>>>()
    typeOf(sc.parquetFile(path)).is<Dataset<Record<string, unknown>>>()
  }
  typeOf(opaque as CsvRow).is<Record<string, string | number | null>>()
  for (const options of [text, { invalidBytes: 'replace' }] as const)
    typeOf(sc.textFile(url, options)).is<Dataset<string>>()
  for (const options of [csv, { decimal: '.', malformedRows: 'skip' }] as const)
    typeOf(sc.csvFile<Sale>(url, options)).is<Dataset<Sale>>()
  for (const options of [json, { malformedRows: 'skip' }] as const)
    typeOf(sc.jsonFile<Sale>(url, options)).is<Dataset<Sale>>()
  for (const options of [parquet, { int64: 'bigint' }] as const)
    typeOf(sc.parquetFile<Sale>(url, options)).is<Dataset<Sale>>()
}

export function narrowTransformations() {
  typeOf(words.map((word) => [word, [word.length]])).is<Dataset<[string, number[]]>>()
  typeOf(words.map((word) => [word, [word.length, word]])).is<Dataset<[string, [number, string]]>>()
  typeOf(words.map(async (word) => [[word, word.length], 1])).is<Dataset<[[string, number], number]>>()
  typeOf(words.map((word) => [opaque, word])).is<Dataset<[unknown, string]>>()
  typeOf(words.map(async (word) => word.length)).is<Dataset<number>>()
  typeOf(words.union(numbers)).is<Dataset<string | number>>()
  typeOf(words.union(numbers).filter((item): item is string => typeof item === 'string')).is<Dataset<string>>()
  typeOf(words.filter(async (word) => word.length)).is<Dataset<string>>()
  typeOf(words.flatMap((word) => [[[word, word.length], 1]])).is<Dataset<[[string, number], number]>>()
  typeOf(words.flatMap((word) => [[opaque, word]])).is<Dataset<[unknown, string]>>()
  typeOf(words.flatMap(async (word) => word.split(' '))).is<Dataset<string>>()
  typeOf(words.flatMap(() => numbers.toLocalIterator())).is<Dataset<number>>()
  typeOf(words.mapPartitions((items) => [[[...items].join(), 1]])).is<Dataset<[string, number]>>()
  typeOf(words.mapPartitions(async (items) => items)).is<Dataset<string>>()
  typeOf(words.mapPartitionsWithIndex((index, items) => [{ index, items }])).is<
    Dataset<{ index: number; items: Iterable<string> }>
  >()
  typeOf(words.glom()).is<Dataset<string[]>>()
  typeOf(words.keyBy((word) => [word, word.length])).is<Dataset<[[string, number], string]>>()
  typeOf(words.keyBy(async (word) => word.length)).is<Dataset<[number, string]>>()
  typeOf(words.keyBy(() => opaque)).is<Dataset<[unknown, string]>>()
  typeOf(flags.keys()).is<Dataset<string>>()
  typeOf(flags.values()).is<Dataset<boolean>>()
  typeOf(pairs.mapValues((value) => [value])).is<Dataset<[string, number[]]>>()
  typeOf(pairs.mapValues((value) => [value, String(value)])).is<Dataset<[string, [number, string]]>>()
  typeOf(pairs.mapValues(async (value) => value > 0)).is<Dataset<[string, boolean]>>()
  typeOf(pairs.flatMapValues((value) => [String(value)])).is<Dataset<[string, string]>>()
  typeOf(words.sample(true, 0.5)).is<Dataset<string>>()
  typeOf(words.sample(false, 0.5, 7)).is<Dataset<string>>()
  typeOf(words.sample(0.5)).is<Dataset<string>>()
  typeOf(words.sample(0.5, 7)).is<Dataset<string>>()
  typeOf(words.zipWithIndex()).is<Dataset<[string, number]>>()
  typeOf(words.coalesce(2)).is<Dataset<string>>()
  typeOf(pairs.broadcastJoin(flags)).is<Dataset<[string, [number, boolean]]>>()
  typeOf(pairs.broadcastJoin(flags, { how: 'inner' })).is<Dataset<[string, [number, boolean]]>>()
  typeOf(pairs.broadcastJoin(flags, { how: 'left' })).is<Dataset<[string, [number, boolean | undefined]]>>()
  typeOf(words.cache()).is<Dataset<string>>()
  typeOf(words.unpersist()).is<Dataset<string>>()
  typeOf(pairs).has<Dataset<Pair>>()
}

/** Type arguments choose overloads that inference can do without. */
export function explicitTypeArguments<Key>(key: Key) {
  words.map<Key, string>((word) => [key, word]) satisfies Dataset<[Key, string]>
  words.flatMap<Key, string>((word) => [[key, word]]) satisfies Dataset<[Key, string]>
  words.keyBy<Key>(() => key) satisfies Dataset<[Awaited<Key>, string]>
  typeOf(words.map<string, number, string>((word) => [word, [1, word]])).is<Dataset<[string, [number, string]]>>()
  typeOf(pairs.mapValues<string, number, number, string>((value) => [value, 'a'])).is<
    Dataset<[string, [number, string]]>
  >()
}

export function wideTransformations() {
  const sortKeys: SortKey = [1, 1n, 'a', true, new Date(), null, undefined, [1] as const]
  typeOf(words.repartition(2)).is<Dataset<string>>()
  typeOf(words.sortBy(() => sortKeys)).is<Dataset<string>>()
  typeOf(words.sortBy(async (word) => word, { ascending: false, partitions: 2 })).is<Dataset<string>>()
  for (const partitions of [[], [2]] as ([] | [number])[]) {
    typeOf(words.distinct(...partitions)).is<Dataset<string>>()
    typeOf(pairs.reduceByKey(async (left, right) => left + right, ...partitions)).is<Dataset<[string, number]>>()
    typeOf(flags.aggregateByKey(0, (total, flag) => total + Number(flag), add, ...partitions)).is<
      Dataset<[string, number]>
    >()
    typeOf(pairs.groupByKey(...partitions)).is<Dataset<[string, number[]]>>()
    typeOf(pairs.join(flags, ...partitions)).is<Dataset<[string, [number, boolean]]>>()
    typeOf(pairs.leftOuterJoin(flags, ...partitions)).is<Dataset<[string, [number, boolean | undefined]]>>()
    typeOf(pairs.rightOuterJoin(flags, ...partitions)).is<Dataset<[string, [number | undefined, boolean]]>>()
    typeOf(pairs.fullOuterJoin(flags, ...partitions)).is<Dataset<[string, [number | undefined, boolean | undefined]]>>()
  }
  typeOf(pairs.mapValues((value) => [value, value]).reduceByKey(([a, b], [c, d]) => [a + c, b + d])).is<
    Dataset<[string, [number, number]]>
  >()
}

export async function actions(ones: Dataset<1>) {
  for (const options of [[], [cancellable]] as ([] | [ActionOptions])[]) {
    typeOf(words.collect(...options)).is<Promise<string[]>>()
    typeOf(flags.collectAsMap(...options)).is<Promise<Map<string, boolean>>>()
    typeOf(words.count(...options)).is<Promise<number>>()
    typeOf(flags.countByKey(...options)).is<Promise<Map<string, number>>>()
    typeOf(words.countByValue(...options)).is<Promise<Map<string, number>>>()
    typeOf(ones.reduce(add, ...options)).is<Promise<number>>()
    typeOf(words.reduce(async (left, right) => left + right, ...options)).is<Promise<string>>()
    typeOf(ones.fold(0, add, ...options)).is<Promise<number>>()
    typeOf(words.fold('', async (left, right) => left + right, ...options)).is<Promise<string>>()
    typeOf(words.aggregate(0, (total, word) => total + word.length, add, ...options)).is<Promise<number>>()
    typeOf(numbers.sum(...options)).is<Promise<number>>()
    typeOf(numbers.mean(...options)).is<Promise<number>>()
    typeOf(words.foreach((word) => word.length, ...options)).is<Promise<void>>()
    typeOf(words.foreachPartition((items) => typeOf(items).is<Iterable<string>>(), ...options)).is<Promise<void>>()
    typeOf(words.take(1, ...options)).is<Promise<string[]>>()
    typeOf(words.first(...options)).is<Promise<string>>()
    typeOf(words.toLocalIterator(...options)).is<AsyncIterableIterator<string>>()
  }
  for (const rank of ['takeOrdered', 'top'] as const) {
    typeOf(words[rank](1)).is<Promise<string[]>>()
    typeOf(words[rank](1, cancellable)).is<Promise<string[]>>()
    typeOf(words[rank](1, (word) => word.length)).is<Promise<string[]>>()
    typeOf(words[rank](1, async (word) => word.length, cancellable)).is<Promise<string[]>>()
  }
  for await (const word of words) typeOf(word).is<string>()
}

export function saves() {
  const options: SaveOptions = { overwrite: true, signal }
  const csv: CsvSaveOptions = { overwrite: true, signal, delimiter: ';', header: false, escapeFormulas: false }
  typeOf(words.saveAsTextFile('path')).is<Promise<void>>()
  typeOf(words.saveAsTextFile(url, options)).is<Promise<void>>()
  typeOf(words.saveAsJson('path')).is<Promise<void>>()
  typeOf(words.saveAsJson(url, options)).is<Promise<void>>()
  typeOf(sales.saveAsCsv('path')).is<Promise<void>>()
  typeOf(sales.saveAsCsv(url, csv)).is<Promise<void>>()
  typeOf(sales.saveAsParquet('path')).is<Promise<void>>()
  typeOf(sales.saveAsParquet(url, options)).is<Promise<void>>()
}

export async function broadcasts() {
  const shared = sc.broadcast(['a'])
  typeOf(shared).is<Broadcast<string[]>>()
  typeOf(shared.id).is<number>()
  typeOf(shared.value).is<string[]>()
  typeOf(shared.toString()).is<string>()
  typeOf([shared.unpersist(), shared.unpersist(true), shared.destroy(), shared.destroy(true)]).is<Promise<void>[]>()
  typeOf(shared.stats()).is<Promise<BroadcastStats>>()
  typeOf(await shared.stats()).has<
    Record<'bytes' | 'blocks' | 'holders' | 'bytesFromCoordinator' | 'bytesFromPeers', number>
  >()
}

/** A new abstract member would break every class like this one. */
class Longest extends Accumulator<string, number> {
  private length = 0

  isZero() {
    return this.length === 0
  }
  copy() {
    return Object.assign(new Longest(), { length: this.length })
  }
  reset() {
    this.length = 0
  }
  add(word: string) {
    this.length = Math.max(this.length, word.length)
  }
  merge(other: Longest) {
    this.length = Math.max(this.length, other.length)
  }
  get value() {
    return this.length
  }
}

export function accumulators() {
  const byValue: AccumulatorParam<string> = { zero: '', addInPlace: (total, addend) => total + addend }
  const byFunction: AccumulatorParam<string> = { ...byValue, zero: (initial) => initial.slice(0, 0) }
  for (const name of [[], ['name']] as ([] | [string])[]) {
    typeOf(sc.longAccumulator(...name)).is<LongAccumulator>()
    typeOf(sc.doubleAccumulator(...name)).is<DoubleAccumulator>()
    typeOf(sc.collectionAccumulator<string>(...name)).is<CollectionAccumulator<string>>()
    typeOf(sc.accumulator(0, ...name)).is<Accumulator<number, number>>()
    typeOf(sc.accumulator(0n, ...name)).is<Accumulator<bigint, bigint>>()
    typeOf(sc.accumulator('', byFunction, ...name)).is<Accumulator<string, string>>()
    typeOf(sc.register(new Longest(), ...name)).is<Longest>()
  }

  const [long, double, list] = [new LongAccumulator(), new DoubleAccumulator(), new CollectionAccumulator<string>()]
  const general: Accumulator<string, number> = new Longest()
  long.add(1)
  long.add(1n)
  double.add(0.5)
  list.add('a')
  general.add('a')
  long.merge(long)
  double.merge(double)
  list.merge(list)
  general.merge(general)
  typeOf(long.copy()).is<LongAccumulator>()
  typeOf(double.copy()).is<DoubleAccumulator>()
  typeOf(list.copy()).is<CollectionAccumulator<string>>()
  typeOf(general.copy()).is<Accumulator<string, number>>()
  typeOf(long.bigint).is<bigint>()
  typeOf(list.value).is<string[]>()
  typeOf(general.value).is<number>()
  for (const each of [long, double]) typeOf([each.value, each.sum, each.count, each.avg]).is<number[]>()
  for (const each of [long, double, list]) {
    typeOf(each.name).is<string | undefined>()
    typeOf(each.toString()).is<string>()
  }
  for (const each of [long, double, list, general]) {
    each.reset()
    typeOf(each.isZero()).is<boolean>()
  }
}

export function errors() {
  const codes: ErrorCode[] = [
    'bad-argument',
    'bad-file',
    'bad-message',
    'cancelled',
    'cannot-travel',
    'destroyed',
    'empty-dataset',
    'listen-failed',
    'refused',
    'stopped',
    'task-failed',
    'too-large',
    'unreachable',
    'wrong-place',
  ]
  for (const code of codes) typeOf(new EmberswarmError(code, 'message')).has<Error>()
  typeOf(new EmberswarmError('stopped', 'message', { cause: opaque }).code).is<ErrorCode>()
  if (opaque instanceof EmberswarmError) typeOf(opaque).is<EmberswarmError>()
}

export async function testClusters() {
  const peerOptions: TestPeerOptions = { slots: 1, links: ['ws', 'webrtc'] }
  const options: TestClusterOptions = { peers: 2, slots: 1, links: [] }
  await using cluster = await startCluster()
  typeOf(startCluster(options)).is<Promise<TestCluster>>()
  typeOf(cluster.peers).is<TestPeer[]>()
  typeOf([cluster.url, cluster.joinLink, cluster.dashboardLink]).is<string[]>()
  typeOf(cluster.env).has<{ EMBERSWARM_URL: string; EMBERSWARM_TOKEN: string }>()
  typeOf([cluster.createContext(), cluster.createContext({ verify: 2 })]).is<Promise<Context>[]>()
  typeOf([cluster.addPeer(), cluster.addPeer(peerOptions)]).is<Promise<TestPeer>[]>()
  typeOf([cluster.killCoordinator(), cluster.startCoordinator(), cluster.stop()]).is<Promise<void>[]>()
  cluster.disconnectDrivers()
  typeOf(cluster.status()).is<Promise<Status>>()
  typeOf(cluster.until((status) => status.peers.find(() => true)?.id)).is<Promise<string>>()
  typeOf(cluster.until((status) => status.blobs > 0 && status.name, 1000)).is<Promise<string>>()

  const peer = await cluster.addPeer()
  typeOf(peer).has<{ id: string; name: string; pid: number }>()
  typeOf([peer.kill(), peer.leave()]).is<Promise<void>[]>()
  peer.freeze()
  peer.thaw()
  peer.disconnect()
  peer.cutOff()
  peer.restore()
}

export function churn(cluster: TestCluster, fault: Fault) {
  const options: ChurnOptions = { seed: 1, intervalMs: 100, onFault: (each) => typeOf(each).is<Fault>() }
  const kinds: FaultKind[] = ['kill', 'freeze', 'disconnect', 'replace']
  typeOf(startChurn(cluster, { seed: 1 })).is<Churn>()
  typeOf(startChurn(cluster, options).stop()).is<Promise<Fault[]>>()
  typeOf(fault).has<{ kind: (typeof kinds)[number]; peer: string; atMs: number; attempts: number }>()
  typeOf(fault.durationMs).is<number | undefined>()
}

type Texts<Name extends string> = Record<Name, string>
type Numbers<Name extends string> = Record<Name, number>
type Traffic = Numbers<'bytesFromCoordinator' | 'bytesFromPeers'>

export function statusFields(status: Status) {
  typeOf(status).has<Texts<'name'> & Numbers<'blobs' | 'outputs' | 'blockBytesSent'>>()
  typeOf(status.attempts).has<Numbers<'committed' | 'failed' | 'lost' | 'discarded' | 'checked'>>()
  typeOf(status.drivers).has<Texts<'id' | 'name'>[]>()
  typeOf(status.stages).has<(Texts<'driver' | 'name'> & Numbers<'waiting' | 'running' | 'committed'>)[]>()
  typeOf(status.broadcasts).has<(Texts<'driver' | 'blob'> & Numbers<'id' | 'bytes' | 'holders'> & Traffic)[]>()
  for (const peer of status.peers) {
    typeOf(peer).has<Texts<'id' | 'name' | 'platform' | 'engine' | 'address'> & Record<'slow' | 'setAside', boolean>>()
    typeOf(peer).has<Numbers<'slots' | 'assigned' | 'running' | 'committed' | 'bytesToPeers' | 'keptBytes'> & Traffic>()
    typeOf(peer.links).has<(Texts<'peer' | 'kind'> & { open: boolean; failed: Texts<'kind' | 'reason'>[] })[]>()
    typeOf(peer.invite).is<string | undefined>()
  }
  for (const banned of status.banned) {
    typeOf(banned).has<Texts<'id' | 'name' | 'address' | 'reason'>>()
    typeOf(banned.invite).is<string | undefined>()
  }
  for (const job of status.jobs) {
    const states: (typeof job.state)[] = ['running', 'succeeded', 'failed', 'cancelled', 'abandoned']
    typeOf(states).has<string[]>()
    typeOf(job).has<Texts<'driver' | 'name'> & Numbers<'id' | 'durationMs'>>()
    typeOf(job.error).is<string | undefined>()
    for (const stage of job.stages) {
      typeOf(stage).has<Texts<'name'> & Numbers<'tasks' | 'committed' | 'running' | 'retries'>>()
      typeOf(stage.lastError).is<string | undefined>()
    }
  }
  for (const accumulator of status.accumulators) {
    typeOf(accumulator).has<Texts<'driver' | 'name' | 'shown'> & { id: number; isRunning: boolean }>()
    typeOf(accumulator.number).is<number | undefined>()
  }
}
