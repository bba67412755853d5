/** The script of the sandboxed frame. Tasks run only in workers, so the frame always answers pings. */
import { messageOf } from '../../../base/errors.js'
import { chunksOf, placePlanes } from '../../../blobs/packing.js'
import { mapAssignment } from '../assignment.js'
import type { FromSandbox, SentBytes } from '../messages.js'
import { crashed } from '../outcomes.js'
import { inflateChunk } from './inflate.js'
import type { FrameStart, ToFrame, WorkerBytes } from './messages.js'
import { WorkerPool } from './worker-pool.js'

/** The build puts the text of the worker's bundle here. */
declare const WORKER_SOURCE: string

async function inflate(bytes: Uint8Array, inflatedBytes: number | undefined): Promise<ArrayBuffer> {
  if (inflatedBytes === undefined) return bytes.buffer as ArrayBuffer
  const plain = new Uint8Array(inflatedBytes)
  for (const [{ stride, data }, place] of chunksOf(bytes, plain))
    placePlanes(stride === 0 ? data : await inflateChunk(data, place.length), stride, place)
  return plain.buffer
}

function serve(port: MessagePort, { slots }: FrameStart): void {
  const report = (message: FromSandbox, transfer: Transferable[] = []): void => port.postMessage(message, transfer)
  const pool = new WorkerPool(
    slots,
    URL.createObjectURL(new Blob([WORKER_SOURCE], { type: 'text/javascript' })),
    report,
  )
  const loaded = new Map<string, { shared: boolean; buffer: Promise<ArrayBuffer> }>()

  async function resolve(sent: SentBytes): Promise<WorkerBytes> {
    if (!('key' in sent)) return { key: undefined, buffer: await inflate(sent.bytes, sent.inflatedBytes) }
    const entry = loaded.get(sent.key)
    if (!entry?.shared) loaded.delete(sent.key)
    return { key: entry?.shared ? sent.key : undefined, buffer: await entry?.buffer }
  }

  async function handle(message: Exclude<ToFrame, { type: 'ping' }>): Promise<void> {
    if (message.type === 'load') {
      loaded.set(message.key, { shared: message.shared, buffer: inflate(message.bytes, message.inflatedBytes) })
    } else if (message.type === 'run') {
      try {
        const resolved = new Map<SentBytes, WorkerBytes>()
        const pending: Promise<unknown>[] = []
        mapAssignment(message.assignment, (sent) =>
          pending.push(resolve(sent).then((bytes) => resolved.set(sent, bytes))),
        )
        await Promise.all(pending)
        pool.run(
          message.id,
          mapAssignment(message.assignment, (sent) => resolved.get(sent) as WorkerBytes),
        )
      } catch (error) {
        report({ type: 'ended', id: message.id, outcome: crashed(`its data would not load (${messageOf(error)})`) })
      }
    } else if (message.type === 'drop') {
      loaded.delete(message.key)
      pool.drop(message.key)
    } else if (message.type === 'forget-driver') pool.forgetDriver(message.driver)
    else if (message.type === 'sync') report({ type: 'synced' })
    else pool[message.type](message.id)
  }

  let handled = Promise.resolve()
  port.onmessage = ({ data }: MessageEvent<ToFrame>) => {
    if (data.type === 'ping') port.postMessage('pong')
    else handled = handled.then(() => handle(data))
  }
}

addEventListener('message', ({ source, data, ports: [port] }) => source === parent && port && serve(port, data))
