import { violation } from '../base/errors.js'
import { refuseDecline } from '../blobs/downloads.js'
import { isLoopback } from '../protocol/address.js'
import type { BlobId } from '../protocol/blob-id.js'
import { MAX_OFFERS } from '../protocol/limits.js'
import { FROM_DRIVER, type StageSpec, type ToDriver } from '../protocol/messages/driver.js'
import { parserOf } from '../protocol/messages/parser.js'
import type { Driver, MemberHandler } from './members.js'
import type { Stage } from './scheduling/model.js'
import type { Services } from './services.js'

const parse = parserOf(FROM_DRIVER)

/**
 * Takes one driver's messages from the `Coordinator`, and turns them into calls on the services.
 * A driver can name only its own stages, broadcasts and outputs.
 */
export class DriverHandler implements MemberHandler {
  readonly driver: Driver
  private readonly stages = new Map<number, Stage>()
  /** The outputs that are being pulled from the driver. Each entry owns its blob. */
  private readonly offers = new Set<{ id: BlobId }>()

  constructor(
    private readonly services: Services,
    identity: { id: string; name: string },
    send: (message: ToDriver) => void,
  ) {
    this.driver = {
      ...identity,
      send,
      ...services.tradeBlocks(send, { requested: (id) => services.store.want(id), declined: refuseDecline }),
    }
  }

  receive(input: unknown): void {
    const { driver } = this
    const { dispatcher, stageBlobs, broadcasts, outputs, history, barriers, tracker } = this.services
    const message = parse(input)
    switch (message.type) {
      case 'open-stage':
        this.openStage(message.stage, message.spec, message.committed)
        break
      case 'add-task': {
        const { type, stage, partition, copyOutput = false, outputs: names, ...data } = message
        if (names) stageBlobs.inputsOf(this.stageOf(stage)).name(names)
        dispatcher.addTask(this.stageOf(stage), partition, data, copyOutput)
        break
      }
      case 'skip-task':
        this.stageOf(message.stage).committed++
        break
      case 'job-ended':
        history.jobs.jobEnded(driver, message)
        break
      case 'accumulator':
        history.accumulators.record(driver, message)
        break
      case 'keep-outputs':
        outputs.reclaim(driver, message.group, message.blobs)
        break
      case 'offer-output':
        this.takeOutput(message.request, message.group, message.blob)
        break
      case 'release-outputs':
        if (message.blob) outputs.releaseOnce(driver, message.group, message.blob)
        else outputs.release(driver, message.group, false)
        break
      case 'result-taken':
        stageBlobs.resultTaken(this.stageOf(message.stage), message.partition)
        break
      case 'close-stage':
        dispatcher.closeStage(this.stageOf(message.stage))
        this.stages.delete(message.stage)
        break
      case 'release-broadcast':
        broadcasts.release(driver, message.broadcast, message.final)
        dispatcher.scheduler.queues.forgetRecipe(driver, message.broadcast)
        break
      case 'ask-stats':
        driver.send({ type: 'reply', request: message.request, spread: broadcasts.spreadOf(driver, message.broadcast) })
        break
      case 'ask-holders':
        driver.send({ type: 'reply', request: message.request, holders: tracker.holdersOf(message.blob).length })
        break
      case 'ask-path':
        this.probePath(message.request, message.padding)
        break
      case 'sync':
        barriers.after(dispatcher.hostsOf(driver), () => driver.send({ type: 'reply', request: message.request }))
        break
      default:
        driver.blocks.receive(message)
    }
  }

  /** Only a driver's history stays. A driver that comes back submits again what it still needs. */
  left(): void {
    this.driver.blocks.close()
    for (const offer of this.offers) this.services.store.release(offer.id, offer)
    const { dispatcher, broadcasts, outputs, history } = this.services
    for (const part of [dispatcher, broadcasts, outputs, history.jobs, history.accumulators])
      part.removeDriver(this.driver)
  }

  private takeOutput(request: number, group: number, id: BlobId): void {
    const { outputs, store } = this.services
    const offer = { id }
    const reply = (): void => {
      this.offers.delete(offer)
      this.driver.send({ type: 'reply', request })
    }
    if (this.offers.add(offer).size > MAX_OFFERS) throw violation(`It offered over ${MAX_OFFERS} outputs at once.`)
    outputs.reclaim(this.driver, group, [id])
    if (outputs.find(id)) reply()
    else store.fetch(id, offer, this.driver.downloads, reply)
  }

  private probePath(request: number, padding: Uint8Array): void {
    const { dispatcher, uplink } = this.services
    const remote = [...dispatcher.scheduler.loads.byPeer.keys()].find(({ address }) => !isLoopback(address))
    const reply = (): void => this.driver.send({ type: 'reply', request })
    if (remote) uplink.probe(remote.blocks.outlet, padding, reply)
    else reply()
  }

  private openStage(submission: number, spec: StageSpec, committed: number): void {
    if (this.stages.has(submission)) throw violation('It opened one stage twice.')
    for (const broadcast of spec.broadcasts) this.services.broadcasts.use(this.driver, broadcast)
    this.stages.set(submission, this.services.dispatcher.openStage(this.driver, submission, spec, committed))
  }

  private stageOf(submission: number): Stage {
    const stage = this.stages.get(submission)
    if (!stage) throw violation('It named a stage that is not open.')
    return stage
  }
}
