/** Reads from a heap snapshot which of V8's contexts holds a variable. That takes time and memory, so it comes last. */
import type { HeapProfiler } from 'node:inspector'
import { getHeapSnapshot, getHeapStatistics } from 'node:v8'
import { firstOf } from '../../base/collections.js'
import { formatBytes } from '../../base/text.js'
import { KIB, MIB } from '../../base/units.js'
import type { AnyFunction } from '../../task/values/known-classes.js'
import { Terminal } from '../terminal.js'
import type { Binding, ScopeBinding } from './bindings.js'
import { HeapGraph } from './heap-graph.js'
import { post, withRemote } from './inspector.js'

const SCOPE_INFO = 'system / ScopeInfo'
const CHUNK_BYTES = 64 * KIB
/** A snapshot of a larger heap takes long enough to look like a hang. */
const MAX_QUIET_HEAP_BYTES = 64 * MIB

/** Labels each binding with its context. Bindings of one name are one variable exactly if their labels are equal. */
export function contextsOf(bindings: ScopeBinding[]): Map<Binding, unknown> {
  warnOfLargeHeap(`which functions share the variable \`${bindings[0]?.name}\``, 'keep that state in an object')
  const functions = bindings.map(({ fn }) => fn)
  const graph = new HeapGraph(['context', 'previous', 'scope_info', SCOPE_INFO, ...bindings.map(({ name }) => name)])
  const nodes = new Map(graph.edgesOf(graph.nodeWithId(snapshotInto(graph, functions)), 'element'))
  return new Map(
    bindings.map((binding, index) => {
      let context = graph.follow(nodes.get(index) as number, 'internal', 'context')
      while (context !== undefined && !declares(graph, context, binding.name))
        context = graph.follow(context, 'internal', 'previous')
      return [binding, context ?? {}]
    }),
  )
}

/** The `this` of each arrow function, where that is one of `candidates`. */
export function receiversAmong(arrows: AnyFunction[], candidates: object[]): (object | undefined)[] {
  warnOfLargeHeap(`what \`this\` is in ${arrows[0]?.name || 'an arrow function'}`, 'make that function a method')
  const objects = [...arrows, ...candidates]
  const graph = new HeapGraph(['context', 'previous', 'this'])
  const nodes = new Map(graph.edgesOf(graph.nodeWithId(snapshotInto(graph, objects)), 'element'))
  const objectsByNode = new Map([...nodes].map(([index, node]) => [node, objects[index]]))
  return arrows.map((_, index) => {
    let context = graph.follow(nodes.get(index) as number, 'internal', 'context')
    for (; context !== undefined; context = graph.follow(context, 'internal', 'previous')) {
      const receiver = graph.follow(context, 'context', 'this')
      if (receiver !== undefined) return objectsByNode.get(receiver)
    }
    return undefined
  })
}

function warnOfLargeHeap(question: string, wayOut: string): void {
  const heapBytes = getHeapStatistics().used_heap_size
  if (heapBytes <= MAX_QUIET_HEAP_BYTES) return
  new Terminal(false).notice(
    `warning: To learn ${question}, the driver takes a snapshot of its heap of ${formatBytes(heapBytes)}. That may take minutes, and many times that memory. To avoid it, ${wayOut}.`,
  )
}

/** A function's context has an edge for each variable. A block's names are only in its scope info, or a table there. */
function declares(graph: HeapGraph, context: number, name: string): boolean {
  if (firstOf(graph.edgesOf(context, 'context'))) return graph.follow(context, 'context', name) !== undefined
  const partsOf = (node: number): number[] =>
    [...graph.edgesOf(node)].map(([, part]) => part).filter((part) => !graph.isNamed(part, SCOPE_INFO))
  const info = graph.follow(context, 'internal', 'scope_info')
  const parts = info === undefined ? [] : partsOf(info)
  return [...parts, ...parts.flatMap(partsOf)].some((part) => graph.isNamed(part, name))
}

/** Returns the id that `object` has in the snapshot. */
function snapshotInto(graph: HeapGraph, object: object): number {
  try {
    return withRemote(object, (objectId) => {
      // The inspector's own snapshot comes only later in newer versions of Node, while this stream can be read at once.
      // Without numeric values, a variable that holds a small integer is left out.
      const stream = getHeapSnapshot({ exposeNumericValues: true })
      const next = (): Buffer | null => stream.read(CHUNK_BYTES)
      for (let chunk = next(); chunk; chunk = next()) graph.read(chunk.toString('latin1'))
      const found = post<HeapProfiler.GetHeapObjectIdReturnType>('HeapProfiler.getHeapObjectId', { objectId })
      return Number(found.heapSnapshotObjectId)
    })
  } finally {
    // V8 would go on tracking every object that moves.
    post('HeapProfiler.disable')
  }
}
