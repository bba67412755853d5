/** Turns a task's success into what its action or its kept stage takes. */
import type { Success } from '../wire/submission.js'
import type { KeptPartition, PieceSelection, TaskOutput } from './feed.js'
import { blaming, type OutputLayout, openResult, outputLayoutOf, type VectorEnds } from './untrusted.js'
import type { PlannedStage, Work } from './work.js'

export interface FinishedTask extends TaskOutput {
  work: Work
  resultBytes: number
  vectors: VectorEnds | undefined
  /** What the task is kept under, in a context that resumes. */
  key?: string
}

/** The kept partitions that a task stands on: those behind its stage's attachments, and those that it reads. */
export function usesOf(madeFrom: KeptPartition[][], selections: PieceSelection[] | undefined): KeptPartition[][] {
  return selections ? [...madeFrom, ...selections.map(({ partitions }) => partitions)] : madeFrom
}

export function openSuccess(
  stage: PlannedStage,
  partition: number,
  uses: KeptPartition[][],
  { peer, holder, result, output }: Success,
): FinishedTask {
  const work: Work = { stage, partition, peer, contributions: undefined, uses, isCounted: false }
  const { value, contributions, vectors } = blaming(work, () => openResult(result, stage.plan))
  work.contributions = contributions
  if (vectors) work.heldVectors = [...vectors.keys()]
  return { value, work, blob: output, holder, vectors, resultBytes: result.length }
}

export function layoutOf({ value, blob, vectors, work }: FinishedTask): OutputLayout {
  return blaming(work, () => outputLayoutOf(value, blob, work.stage.plan.sink, vectors))
}
