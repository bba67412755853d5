/** What `GET /status` answers, as JSON. */
import * as v from 'valibot'

const PeerStatus = v.object({
  id: v.string(),
  name: v.string(),
  platform: v.string(),
  address: v.string(),
  slots: v.number(),
  /** Attempts that it has, and those of them that have started. */
  assigned: v.number(),
  running: v.number(),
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

export const Status = v.object({
  peers: v.array(PeerStatus),
  drivers: v.array(v.object({ id: v.string(), name: v.string() })),
  stages: v.array(
    v.object({ driver: v.string(), name: v.string(), waiting: v.number(), running: v.number(), committed: v.number() }),
  ),
  broadcasts: v.array(
    v.object({
      driver: v.string(),
      id: v.number(),
      bytes: v.number(),
      holders: v.number(),
      bytesFromCoordinator: v.number(),
      bytesFromPeers: v.number(),
    }),
  ),
  /** Since the coordinator started. */
  attempts: v.object({ committed: v.number(), failed: v.number(), lost: v.number(), discarded: v.number() }),
  /** Blobs that the coordinator holds. */
  blobs: v.number(),
  blockBytesSent: v.number(),
})
export type Status = v.InferOutput<typeof Status>
