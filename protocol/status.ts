/** What the coordinator answers over HTTP, as JSON. */
import * as v from 'valibot'

const PeerStatus = v.object({
  id: v.string(),
  name: v.string(),
  platform: v.string(),
  /** The JavaScript engine. Peers with the same engine compute alike. */
  engine: v.string(),
  address: v.string(),
  /** The invite that the peer joined with. Absent for the coordinator's own join link. */
  invite: v.optional(v.string()),
  slots: v.number(),
  /** `assigned` counts the attempts that the peer holds, and `running` the attempts among them that have started. */
  assigned: v.number(),
  running: v.number(),
  committed: v.number(),
  /** Block bytes since the peer joined. */
  bytesFromCoordinator: v.number(),
  bytesFromPeers: v.number(),
  bytesToPeers: v.number(),
  /** Bytes of the cached partitions and shuffle outputs that the peer keeps. */
  keptBytes: v.number(),
  slow: v.boolean(),
  setAside: v.boolean(),
  links: v.array(
    v.object({
      peer: v.string(),
      /** `ws`, `webrtc`, or `coordinator` where no direct link works. */
      kind: v.string(),
      open: v.boolean(),
      failed: v.array(v.object({ kind: v.string(), reason: v.string() })),
    }),
  ),
})

export type PeerStatus = v.InferOutput<typeof PeerStatus>

const StageStatus = v.object({
  name: v.string(),
  /** An estimate while a file is being read. */
  tasks: v.number(),
  committed: v.number(),
  running: v.number(),
  /** Attempts that failed or were lost. */
  retries: v.number(),
  lastError: v.optional(v.string()),
  /** An estimate, once a task has ended and while others run. */
  leftMs: v.optional(v.number()),
})
export type StageStatus = v.InferOutput<typeof StageStatus>

const JobStatus = v.object({
  id: v.number(),
  driver: v.string(),
  name: v.string(),
  /** `abandoned` while the job's driver is gone. */
  state: v.picklist(['running', 'succeeded', 'failed', 'cancelled', 'abandoned']),
  durationMs: v.number(),
  error: v.optional(v.string()),
  stages: v.array(StageStatus),
})
export type JobStatus = v.InferOutput<typeof JobStatus>

const AccumulatorStatus = v.object({
  id: v.number(),
  driver: v.string(),
  name: v.string(),
  shown: v.string(),
  /** Set if the value is a finite number. */
  number: v.optional(v.number()),
  /** Whether the value includes the committed tasks of an action that may yet fail. */
  isRunning: v.boolean(),
})
export type AccumulatorStatus = v.InferOutput<typeof AccumulatorStatus>

export const Status = v.object({
  name: v.string(),
  peers: v.array(PeerStatus),
  banned: v.array(
    v.object({
      id: v.string(),
      name: v.string(),
      address: v.string(),
      invite: v.optional(v.string()),
      reason: v.string(),
    }),
  ),
  /** The latest jobs, newest first. */
  jobs: v.array(JobStatus),
  accumulators: v.array(AccumulatorStatus),
  drivers: v.array(v.object({ id: v.string(), name: v.string() })),
  /** The stages that are open now. */
  stages: v.array(
    v.object({ driver: v.string(), name: v.string(), waiting: v.number(), running: v.number(), committed: v.number() }),
  ),
  broadcasts: v.array(
    v.object({
      driver: v.string(),
      id: v.number(),
      blob: v.string(),
      bytes: v.number(),
      holders: v.number(),
      bytesFromCoordinator: v.number(),
      bytesFromPeers: v.number(),
      /** Set if peers that hold the broadcast's base get only a difference of this size. */
      differenceBytes: v.optional(v.number()),
      bytesSaved: v.number(),
      /** Set if most of it came from the coordinator because peers had no links: why, and what to set. */
      advice: v.optional(v.string()),
    }),
  ),
  /** Attempts by fate, since the coordinator started. */
  attempts: v.object({
    committed: v.number(),
    failed: v.number(),
    lost: v.number(),
    discarded: v.number(),
    checked: v.number(),
  }),
  /** Blobs that the coordinator holds. */
  blobs: v.number(),
  /** Cached partitions and shuffle outputs, wherever they are. */
  outputs: v.number(),
  blockBytesSent: v.number(),
})
export type Status = v.InferOutput<typeof Status>

/** What became of an attempt. A `checked` attempt gave a result for `verify` to compare, and another was committed. */
export type Fate = keyof Status['attempts']

export type Span = [
  peer: string,
  job: number,
  partition: number,
  startMs: number,
  endMs: number,
  fate: Fate | 'running',
]

/** `GET /timeline?after=N`, where N is the `next` of the answer before. */
export interface Timeline {
  /** Changes when the coordinator restarts. */
  epoch: number
  nowMs: number
  next: number
  ended: Span[]
  running: Span[]
  /** Peers' names, by peer id. */
  names: [id: string, name: string][]
}

/** `GET /contributions?accumulator=ID`, oldest first. */
export type ShownContributions = { job: number | undefined; stage: string; partition: number; shown: string }[]

/** `GET /swarm?blob=ID`. Each cell is a hexadecimal digit: how much the peer has of one stretch of the blob. */
export interface SwarmPicture {
  blocks: number
  bytesFromCoordinator: number
  bytesFromPeers: number
  peers: { name: string; cells: string }[]
}

/** `GET /invitation`, with a join token. */
export const Invitation = v.object({ cluster: v.string(), invite: v.optional(v.string()) })
export type Invitation = v.InferOutput<typeof Invitation>

/** `GET /invites`. The first entry is the coordinator's own join link, and has no name. */
export const Invites = v.object({
  publicUrl: v.string(),
  invites: v.array(v.object({ name: v.optional(v.string()), token: v.string(), peers: v.number() })),
})
export type Invites = v.InferOutput<typeof Invites>
