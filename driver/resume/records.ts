/** The files of a resume folder's tasks. A record's name says all that finding, explaining and tidying need. */
import { readdirSync } from 'node:fs'
import { join } from 'node:path'
import { getOrCreate } from '../../base/collections.js'
import { renamePatiently } from '../../base/node/system.js'
import { readChecked, remove, writeChecked } from './checked-files.js'

export interface RecordName {
  /** Which stage of the program the task was last part of, such as that of the second `collect`. */
  position: string
  partition: number
  /** The number of the run that wrote the record. */
  run: number
  /** The starts of the digests of the stage and of the input. */
  stage: string
  input: string
  /** The digest of all that decides the task's result. */
  key: string
}

const RECORD_NAME = /^([\da-f]{12})-(\d+)-(\d+)-([\da-f]{12})-([\da-f]{8})-([\da-f]{32})\.task$/
const COMPANION_NAME = /^([\da-f]{32})\.output$|^([\da-f]{12})\.stage$/

const fileNameOf = ({ position, partition, run, stage, input, key }: RecordName): string =>
  `${position}-${partition}-${run}-${stage}-${input}-${key}.task`
const placeOf = ({ position, partition }: Pick<RecordName, 'position' | 'partition'>): string =>
  `${position}-${partition}`

/** Touches no file whose name is not of its own making. */
export class Records {
  private readonly byKey = new Map<string, RecordName>()
  private readonly byPlace = new Map<string, RecordName[]>()

  constructor(private readonly folder: string) {
    for (const name of readdirSync(folder)) {
      const [, position = '', partition, run, stage = '', input = '', key] = RECORD_NAME.exec(name) ?? []
      if (key === undefined) continue
      if (this.byKey.has(key)) remove(join(folder, name))
      else this.list({ position, partition: Number(partition), run: Number(run), stage, input, key })
    }
  }

  /** The records of each position and partition, newest first. */
  get places(): RecordName[][] {
    return [...this.byPlace.values()].map((records) => [...records])
  }

  /** Newest first. */
  at(place: Pick<RecordName, 'position' | 'partition'>): readonly RecordName[] {
    return this.byPlace.get(placeOf(place)) ?? []
  }

  /** A damaged record is removed. A sound one moves to where its task now stands in the program. */
  read({ key, position, partition }: RecordName): Uint8Array | undefined {
    const known = this.byKey.get(key)
    const bytes = known && readChecked(this.pathOf(known), key)
    if (known && !bytes) this.remove(key)
    else if (known && placeOf(known) !== placeOf({ position, partition })) {
      const moved = { ...known, position, partition }
      renamePatiently(this.pathOf(known), this.pathOf(moved))
      this.unlist(known)
      this.list(moved)
    }
    return bytes
  }

  /** The output goes first, so that no record is left without its output. */
  write(name: RecordName, bytes: Uint8Array, output: Uint8Array | undefined): void {
    if (this.byKey.has(name.key)) this.remove(name.key)
    if (output) writeChecked(this.outputPathOf(name.key), name.key, output)
    writeChecked(this.pathOf(name), name.key, bytes)
    this.list(name)
  }

  readOutput(key: string): Uint8Array | undefined {
    return readChecked(this.outputPathOf(key), key)
  }

  removeOutput(key: string): void {
    remove(this.outputPathOf(key))
  }

  remove(key: string): void {
    const known = this.byKey.get(key)
    if (!known) return
    remove(this.pathOf(known))
    this.removeOutput(key)
    this.unlist(known)
  }

  /** Where the parts of a stage are listed. */
  stagePathOf(stage: string): string {
    return join(this.folder, `${stage}.stage`)
  }

  /** Removes the outputs and the lists of parts that belong to no record. */
  removeOrphans(): void {
    const stages = new Set([...this.byKey.values()].map(({ stage }) => stage))
    for (const name of readdirSync(this.folder)) {
      const [, key, stage] = COMPANION_NAME.exec(name) ?? []
      if ((key && !this.byKey.has(key)) || (stage && !stages.has(stage))) remove(join(this.folder, name))
    }
  }

  private pathOf(name: RecordName): string {
    return join(this.folder, fileNameOf(name))
  }

  private outputPathOf(key: string): string {
    return join(this.folder, `${key}.output`)
  }

  private list(name: RecordName): void {
    this.byKey.set(name.key, name)
    const records = getOrCreate(this.byPlace, placeOf(name), (): RecordName[] => [])
    records.push(name)
    records.sort((left, right) => right.run - left.run)
  }

  private unlist(name: RecordName): void {
    this.byKey.delete(name.key)
    const others = this.at(name).filter((other) => other !== name)
    if (others.length > 0) this.byPlace.set(placeOf(name), others)
    else this.byPlace.delete(placeOf(name))
  }
}
