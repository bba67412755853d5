/** Puts a stage into the terms of the wire. */
import { MAX_DEFAULT_BLOCK_BYTES } from '../../blobs/block-sizes.js'
import { type Parcel, parcelOf } from '../../blobs/payload.js'
import type { DriverCore } from '../core.js'
import { compress } from '../sending/compression.js'
import type { Submission } from '../wire/submission.js'
import type { KeptPartition } from './feed.js'
import type { Job } from './job.js'
import type { Stage, StageAttachment } from './stage.js'
import { printConsole } from './task-reports.js'

type Prepared = Awaited<ReturnType<StageAttachment['prepare']>> & Pick<StageAttachment, 'lease'>

/** The table of a join takes a stage of its own. */
const MAX_PREPARED_AT_ONCE = 16

export interface PackedStage {
  /** Opens the stage at the coordinator, with so many of its tasks done already. */
  submit(doneTasks: number): Submission
  /** Ships what a task has lacked, with later submissions. Resolves to whether they will have anything new. */
  supply(lack: string): Promise<boolean>
  /** The kept partitions that the stage's attachments were computed from. */
  madeFrom: KeptPartition[][]
}

export async function packStage(stage: Stage, job: Job): Promise<PackedStage> {
  const { connection, settings, terminal } = job.core
  const recipes = stage.attachments.flatMap(({ isRecipe, lease }) => (isRecipe ? lease.broadcastId : []))
  const prepareLibraries = async (): Promise<Prepared[]> => prepareAll(await stage.cargo.attachTo(job.core), job)
  let [code, attached, libraries] = await Promise.all([
    // The plan goes to every peer, like a broadcast, and a large zero value may be most of it.
    pack(stage.plan.bytes, job.core, settings.compress ?? !job.core.linkSpeed.isOneMachine),
    prepareAll(stage.attachments, job),
    prepareLibraries(),
  ])
  const supply = async (lack: string): Promise<boolean> => {
    const before = libraries.length
    await stage.cargo.supply(lack)
    libraries = await prepareLibraries()
    return libraries.length > before
  }
  const submit = (doneTasks: number): Submission => {
    const shared = [...attached, ...libraries]
    for (const { blobs, lease } of shared) lease.renew(blobs)
    const { maxFailures, timeLimitMs, verify, maxResultBytes } = settings
    // A merge takes as long as its input does to arrive, and a second attempt would only share the links.
    const speculation = settings.speculation && stage.role !== 'merges'
    return connection.openStage(
      {
        ...{ maxFailures, timeLimitMs, speculation, verify, maxResultBytes },
        name: stage.name,
        job: { id: job.id, name: job.name },
        expectedTasks: stage.feed.expected,
        outputGroup: stage.outputs && stage.id,
        role: stage.role,
        code: code.payload,
        broadcasts: shared.map(({ ref }) => ref),
        recipes: recipes.length > 0 ? recipes : undefined,
      },
      [code.blob ?? [], ...shared.map(({ blobs }) => blobs)].flat(),
      (message) => printConsole(message, terminal),
      doneTasks,
    )
  }
  return { submit, supply, madeFrom: attached.flatMap(({ madeFrom }) => (madeFrom ? [madeFrom] : [])) }
}

async function prepareAll(attachments: StageAttachment[], job: Job): Promise<Prepared[]> {
  const prepare = async (attachment: StageAttachment): Promise<Prepared[]> => {
    try {
      return [{ ...(await attachment.prepare(job)), lease: attachment.lease }]
    } catch (error) {
      if (attachment.isOptional && !job.isOver) return []
      throw error
    }
  }
  const prepared: Prepared[] = []
  for (let first = 0; first < attachments.length; first += MAX_PREPARED_AT_ONCE) {
    const some = await Promise.all(attachments.slice(first, first + MAX_PREPARED_AT_ONCE).map(prepare))
    prepared.push(...some.flat())
  }
  return prepared
}

export async function pack(
  raw: Uint8Array,
  { isLocal, connection, environment }: DriverCore,
  compresses = !isLocal || connection.capacity?.arePeersLocal === false,
): Promise<Parcel> {
  // On one machine, what costs is each message and not each byte.
  if (!compresses) return parcelOf(raw, environment.sha256, undefined, isLocal ? MAX_DEFAULT_BLOCK_BYTES : undefined)
  const { bytes, inflatedBytes } = await compress(raw)
  return parcelOf(bytes, environment.sha256, inflatedBytes)
}
