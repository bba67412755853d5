/** When enough peers have confirmed a result, and what the vote says of the peers that took part. */
import type { Random } from '../../base/random.js'
import type { Peer } from '../members.js'
import type { PeerLoad, Task, Vote } from './model.js'

/** With `adaptive`, a peer is checked every time until this many of its results were confirmed, then by sample. */
const PROOF_AGREEMENTS = 8
const SAMPLED_SHARE = 0.05
/** How many votes past its quorum a task may gather before it counts as not deterministic. */
const MAX_EXTRA_VOTES = 8

/** How many peers, this peer included, must agree with this peer's result. */
export function quorumFor(task: Task, load: PeerLoad, random: Random): number {
  const { verify } = task.stage.spec
  if (verify !== 'adaptive') return verify
  return task.votes.length === 0 && load.agreements >= PROOF_AGREEMENTS && random() >= SAMPLED_SHARE ? 1 : 2
}

function hasVoted({ votes }: Task, { peer }: PeerLoad): boolean {
  return votes.some((vote) => vote.load.peer.id === peer.id)
}

/** Whether the attempts under way are too few to settle the task even if all agree. */
export function needsVoters(task: Task): boolean {
  const { verify } = task.stage.spec
  return verify !== 'adaptive' && task.votes.length + task.live.size < verify
}

/** The peers of one invite may be one person's, so a peer of an invite that is new to the task goes first. */
export function mayVote(task: Task, load: PeerLoad, peersByInvite: ReadonlyMap<Peer['invite'], number>): boolean {
  if (task.stage.spec.verify === 1) return true
  if (hasVoted(task, load)) return false
  const invites = new Set([...task.votes, ...task.live].map((other) => other.load.peer.invite))
  if (!invites.has(load.peer.invite)) return true
  return [...invites].filter((invite) => peersByInvite.has(invite)).length === peersByInvite.size
}

export function everyoneHasVoted(task: Task, usable: ReadonlySet<PeerLoad>): boolean {
  return usable.size <= task.votes.length && [...usable].every((load) => hasVoted(task, load))
}

/** Two different answers may be one liar's doing. Three, with no peer left to ask, are the task's fault. */
export function isHopeless(task: Task, quorum: number, usable: ReadonlySet<PeerLoad>): boolean {
  if (task.votes.length >= quorum + MAX_EXTRA_VOTES) return true
  return new Set(task.votes.map(({ digest }) => digest)).size > 2 && everyoneHasVoted(task, usable)
}

/**
 * Sorts the peers that lost a vote. JavaScript engines differ in the last bit of `Math.sin` and its kin,
 * so a loser is known to be wrong only if one of the winners runs the same engine.
 */
export function judgeVotes(votes: Vote[], digest: string): { wrong: PeerLoad[]; different: PeerLoad[] } {
  const winners = votes.filter((vote) => vote.digest === digest).map(({ load }) => load)
  const losers = votes.filter((vote) => vote.digest !== digest).map(({ load }) => load)
  for (const winner of winners.length > 1 ? winners : []) winner.agreements++
  for (const loser of losers) loser.agreements = 0
  const isContradicted = ({ peer }: PeerLoad): boolean => winners.some((winner) => winner.peer.engine === peer.engine)
  return { wrong: losers.filter(isContradicted), different: losers.filter((loser) => !isContradicted(loser)) }
}
