import { existsSync } from 'node:fs'
import { getOrCreate } from '../../base/collections.js'
import { printableLine } from '../../base/text.js'
import type { BlobId } from '../../protocol/blob-id.js'
import type { AnyAccumulator } from '../../task/accumulators/accumulator.js'
import { joinPieces, splitPieces } from '../../task/pieces.js'
import type { Layout, Place } from '../../task/plan.js'
import type { CapturedPlan } from '../closures/capture.js'
import type { KeptPartition, TaskInput } from '../jobs/feed.js'
import type { Job } from '../jobs/job.js'
import { type FinishedTask, layoutOf, openSuccess } from '../jobs/successes.js'
import type { PlannedStage } from '../jobs/work.js'
import type { Cargo } from '../packages/cargo.js'
import { decoderFor, encodeData, referenceIdOf } from '../references.js'
import type { Success } from '../wire/submission.js'
import { readCheckedJson, writeCheckedJson } from './checked-files.js'
import { digestOf } from './digests.js'
import type { ResumeFolder } from './folder.js'
import type { Part, PlanPrint } from './plan-print.js'
import { RecordedOutput } from './recorded-output.js'
import type { RecordName } from './records.js'
import { positionsOf, type Renumbering, renumbered } from './renumbering.js'
import { describeChange, printOfStage } from './stage-print.js'

/** A record is this as JSON, the ids of the plan's references as JSON, and the task's result as it came. */
interface Header {
  peer: string
  output?: BlobId
}

/** The stage as it reads the results of a run in which its references had other ids. */
interface EarlierRun {
  stage: PlannedStage
  /** Absent where the ids are the same. */
  numbers: Renumbering | undefined
}

/** The digest of the keys of a list of partitions, which every reader of a shuffle needs. */
const upstreamDigests = new WeakMap<KeptPartition[], string>()

/**
 * One stage's side of a `ResumeFolder`. Its `StageRunner` asks here for each task's record before it runs the task.
 * A task's key covers the stage, the input, and the keys of the tasks that it reads, and not what those have made:
 * so a task that runs again for a damaged record takes no other with it.
 */
export class StageRecords {
  private readonly position: string
  private known: { print: PlanPrint; positions: Renumbering; ids: Uint8Array } | undefined
  /** The key of each task that the stage has had, by its partition and the key that its first occurrence in the run has. */
  private readonly keys = new Map<string, string>()
  private readonly earlierRuns = new Map<string, EarlierRun>()
  private hasExplained = false
  private hasListedParts = false

  constructor(
    private readonly folder: ResumeFolder,
    action: string,
    private readonly stage: PlannedStage,
    private readonly cargo: Cargo,
  ) {
    this.position = folder.nextPosition(action, stage.name)
  }

  noteCount(partitions: number): void {
    this.folder.noteCount(this.position, partitions)
  }

  /** Waits until the partitions that the task stands on have been made once. */
  async nameFor(input: TaskInput, uses: KeptPartition[][], job: Job): Promise<RecordName> {
    const { plan } = this.stage
    const { references } = plan
    this.known ??= {
      print: printOfStage(plan, this.cargo, job.core.settings),
      positions: positionsOf(references),
      ids: Buffer.from(JSON.stringify(references.map(referenceIdOf))),
    }
    const { print, positions } = this.known
    const { place, bytes, hasReferences } = input
    const content = bytes ? digestOf([hasReferences ? renumbered(bytes, positions) : bytes]) : ''
    const upstream = await Promise.all(uses.map((partitions) => digestOfUpstream(partitions, job)))
    const placeBytes = renumbered(
      encodeData(bytes && !print.seesIndex ? withoutIndex(place) : place, "a partition's description").bytes,
      positions,
    )
    const first = digestOf([print.digest, content, placeBytes, ...upstream])
    const key = getOrCreate(this.keys, `${place.index} ${first}`, () =>
      digestOf([first, String(this.folder.occurrenceOf(first))]),
    )
    return {
      ...{ position: this.position, partition: place.index, run: this.folder.run, key },
      ...{ stage: print.digest.slice(0, 12), input: digestOf([content, JSON.stringify(lineOf(place))]).slice(0, 8) },
    }
  }

  takeOver(name: RecordName, partition: number, uses: KeptPartition[][], fileName?: string): FinishedTask | undefined {
    const { folder, stage } = this
    const record = folder.writing(() => folder.records.read(name))
    if (!record) return void this.explain(name, fileName)
    const [head, ids, result] = splitPieces(record) as [Uint8Array, Uint8Array, Uint8Array]
    const { peer, output } = JSON.parse(textOf(head)) as Header
    const earlier = getOrCreate(this.earlierRuns, textOf(ids), () => earlierRunOf(stage, JSON.parse(textOf(ids))))
    const finished = openSuccess(earlier.stage, partition, uses, { peer, result, output })
    if (!folder.isUsed(name.key)) folder.noteTakenOver()
    folder.noteUsed(name.key)
    const numbers = (finished.value as Layout | undefined)?.references && output ? earlier.numbers : undefined
    const copy = output && new RecordedOutput(folder, name.key, layoutOf(finished).ends, numbers)
    return { ...finished, key: name.key, ...(copy && { copy, isAway: true }) }
  }

  keep(name: RecordName, { peer, result, output, outputBytes }: Success, finished: FinishedTask): FinishedTask {
    const { folder } = this
    const { print, ids } = this.known as NonNullable<typeof this.known>
    const copy = output && new RecordedOutput(folder, name.key, layoutOf(finished).ends, undefined)
    const { bytes } = joinPieces([Buffer.from(JSON.stringify({ peer, output } satisfies Header)), ids, result])
    folder.writing(() => {
      const partsPath = folder.records.stagePathOf(name.stage)
      if (!this.hasListedParts && !existsSync(partsPath)) writeCheckedJson(partsPath, print.parts)
      this.hasListedParts = true
      folder.records.write(name, bytes, outputBytes)
    })
    folder.noteUsed(name.key)
    return { ...finished, key: name.key, ...(copy && { copy }) }
  }

  /** A stage that runs again only because an earlier one has changed leaves the explaining to that one. */
  private explain(name: RecordName, fileName: string | undefined): void {
    const { records, terminal, run } = this.folder
    const earlier = this.hasExplained ? undefined : records.at(name).find((record) => record.run < run)
    if (!earlier || (earlier.stage === name.stage && earlier.input === name.input)) return
    this.hasExplained = true
    const change =
      earlier.stage === name.stage
        ? `its input${fileName ? `, ${fileName},` : ''} has changed`
        : describeChange(readCheckedJson<Part[]>(records.stagePathOf(earlier.stage)), this.known?.print.parts ?? [])
    terminal.noticeOnce(`change ${change}`, () =>
      printableLine(`Running tasks of ${this.stage.name}() again, since ${change}.`),
    )
  }
}

function textOf(bytes: Uint8Array): string {
  return new TextDecoder().decode(bytes)
}

/** A file that is added or removed moves the partitions after it, and changes nothing in them. */
function withoutIndex(place: Place): Place {
  const outermost = { ...place, index: 0 }
  for (let each = outermost; each.inner; each = each.inner) each.inner = { ...each.inner, index: 0 }
  return outermost
}

/** What a place says of a text file: its name, the line, and how to read the rows. */
function lineOf(place: Place): unknown {
  let inner = place
  while (inner.inner) inner = inner.inner
  const { file } = inner
  return file && 'line' in file ? file : null
}

function digestOfUpstream(partitions: KeptPartition[], job: Job): Promise<string> | string {
  const known = upstreamDigests.get(partitions)
  if (known) return known
  const unmade = partitions.filter(({ key }) => key === undefined)
  if (unmade.length > 0)
    return Promise.all(unmade.map((each) => each.stage.make(each, job))).then(() => digestOfUpstream(partitions, job))
  return getOrCreate(upstreamDigests, partitions, () => digestOf(partitions.map(({ key }) => key as string)))
}

/** Equal plans list equal references in one order. */
function earlierRunOf(stage: PlannedStage, earlierIds: number[]): EarlierRun {
  const { references, accumulators } = stage.plan
  const numbers = new Map(earlierIds.map((id, position) => [id, referenceIdOf(references[position] as object)]))
  if ([...numbers].every(([earlier, id]) => earlier === id)) return { stage, numbers: undefined }
  const plan: CapturedPlan = {
    ...stage.plan,
    decode: decoderFor(references, {}, earlierIds),
    accumulators: new Map(
      [...numbers].flatMap(([earlier, id]) =>
        accumulators.has(id) ? [[earlier, accumulators.get(id) as AnyAccumulator]] : [],
      ),
    ),
  }
  return { stage: { name: stage.name, id: stage.id, plan }, numbers }
}
