import { getOrCreate } from '../../base/collections.js'
import { EmberswarmError, messageOf } from '../../base/errors.js'
import { keyOf, type StartUp } from '../../task/library.js'
import type { DriverCore } from '../core.js'
import type { Attachment } from '../wire/attachment.js'
import { partIds, shipParts } from './environment.js'
import { packageFolderOf } from './folders.js'
import type { Imports } from './imports.js'
import { inventory } from './inventory.js'
import { addLacking, packageOfLack, parseLack } from './lacks.js'
import { Packer } from './packer.js'
import { Shipment } from './shipment.js'

/** What the program has done to a stage's packages, and the real folders of those that it has touched. */
export type SetUp = Omit<StartUp, 'imports'> & { folders: string[] }

const MAX_LACKS = 100

const startUps = new Map<string, Shipment>()
let lastPacking: Promise<unknown> = Promise.resolve()

/** Packers take turns, so that each finds in the inventory what the one before it has shipped. */
function pack(fill: (packer: Packer) => void): Promise<Shipment[]> {
  const packing = lastPacking.then(async () => {
    try {
      const packer = new Packer()
      fill(packer)
      return await packer.finish()
    } catch (cause) {
      if (cause instanceof EmberswarmError) throw cause
      const message = `Cannot send the job's packages: ${messageOf(cause)}\nUse that package on the driver, and pass the task its result.`
      throw new EmberswarmError('cannot-travel', message, { cause })
    }
  })
  lastPacking = packing.catch(() => {})
  return packing
}

/** The libraries of one stage: those that its plan is known to need, and those that its tasks have asked for since. */
export class Cargo {
  private shipments: Shipment[] | undefined
  private lacks = 0
  private hasLackedPart = false

  constructor(
    private readonly imports: Imports,
    readonly setUp: SetUp,
  ) {}

  /** The real folders of the packages that the plan and its set-up name. */
  get packages(): string[] {
    return [...this.imports.packages, ...this.setUp.folders]
  }

  async attachTo(core: DriverCore): Promise<Attachment[]> {
    this.shipments ??= await this.ship()
    const all = new Set(this.shipments)
    for (const { needs } of all) for (const need of needs) all.add(need)
    return [...all].map((shipment) => shipment.attachTo(core))
  }

  /** Adds what the summary of a `lack` failure asks for, if that may be shipped. */
  async supply(summary: string): Promise<void> {
    const lack = parseLack(summary)
    if (!lack || this.lacks === MAX_LACKS) return
    const earlierLacks = this.lacks++
    if ('part' in lack) {
      // Code that finds one global by a computed name is likely to go through them all.
      this.shipments?.push(...shipParts(partIds().filter((id) => id === lack.part || this.hasLackedPart)))
      this.hasLackedPart = true
      return
    }
    const added = await pack((packer) => addLacking(packer, lack, earlierLacks))
    this.shipments?.push(...added)
    for (const shipment of added) inventory.listings.get(packageOfLack(lack) ?? '')?.shipment.needs.add(shipment)
  }

  private async ship(): Promise<Shipment[]> {
    const { parts, requests } = this.imports
    const startUp: StartUp = {
      steps: this.setUp.steps,
      stepsTaken: this.setUp.stepsTaken,
      imports: [...requests.values()],
    }
    const all = [...startUp.steps.flatMap((step) => step.requests), ...startUp.imports]
    if (all.length === 0) return shipParts(parts)
    const isInPackage = (file: string): boolean => packageFolderOf(file) !== undefined
    const packages = await pack((packer) => {
      for (const request of all) packer.addRequest(request, isInPackage)
    })
    const key = JSON.stringify([
      startUp.stepsTaken,
      startUp.steps.map(({ order }) => order),
      startUp.imports.map(keyOf),
    ])
    return [...shipParts(parts), ...packages, getOrCreate(startUps, key, () => new Shipment({ startUp }))]
  }
}
