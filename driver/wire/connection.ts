import type { Environment } from '../../base/environment.js'
import type { EmberswarmError } from '../../base/errors.js'
import type { Allocate, Blob } from '../../blobs/blob.js'
import type { BlockLink } from '../../blobs/block-link.js'
import type { BlobId } from '../../protocol/blob-id.js'
import { Client } from '../../protocol/client.js'
import { PROTOCOL_VERSION } from '../../protocol/limits.js'
import {
  type FromDriver,
  type Reply,
  type StageSpec,
  TO_DRIVER,
  type ToDriver,
} from '../../protocol/messages/driver.js'
import { parserOf } from '../../protocol/messages/parser.js'
import type { Connect } from '../../protocol/socket.js'
import { DriverBlobs } from './driver-blobs.js'
import { Outbox } from './outbox.js'
import { OutputGroups } from './output-groups.js'
import { OutputOffers } from './output-offers.js'
import { Submission } from './submission.js'

export interface ConnectionOptions {
  environment: Environment
  connect: Connect
  spill: Allocate
  address: string
  identity: { token: string; secret: string; name: string }
  reconnectLimitMs: number
  /** The driver has joined or lost the coordinator, or the number of peers has changed. */
  changed(): void
  lost(reason: string): void
  failed(error: EmberswarmError): void
  /** The text may be a stranger's. */
  noticed(text: string): void
  /** Someone has cancelled the job from the dashboard. */
  cancelled(job: number): void
}

type Question =
  | { type: 'sync' }
  | { type: 'ask-stats'; broadcast: number }
  | { type: 'ask-holders'; blob: BlobId }
  | { type: 'ask-path'; padding: Uint8Array }
  | { type: 'offer-output'; group: number; blob: BlobId }

interface OpenQuestion {
  question: Question
  answer(reply: Reply): void
}

const parse = parserOf(TO_DRIVER)

/**
 * The driver's side of the protocol: sends for the core and for submissions, and passes each the answers.
 * Does no I/O itself, and outlives the coordinator's restarts.
 */
export class Connection {
  readonly blobs: DriverBlobs
  /** Absent while there is no connection. */
  capacity: { peers: number; slots: number; arePeersLocal?: boolean } | undefined
  readonly outputs = new OutputGroups((message) => this.send(message))
  readonly offers: OutputOffers
  /** The broadcasts that peers keep for this driver. */
  readonly leased = { groups: 0, bytes: 0 }
  joinToken = ''
  publicUrl: string | undefined
  rejoinedAtMs = Number.NEGATIVE_INFINITY
  private readonly client: Client<FromDriver>
  private readonly submissions = new Map<number, Submission>()
  private readonly outbox = new Outbox()
  private readonly questions = new Map<number, OpenQuestion>()
  private transmit: ((message: FromDriver) => void) | undefined
  private lastId = 0
  private hasGivenUp = true

  constructor(private readonly options: ConnectionOptions) {
    this.blobs = new DriverBlobs(options.environment, options.spill)
    this.offers = new OutputOffers(this.blobs, (group, blob, answer) =>
      this.ask({ type: 'offer-output', group, blob }, answer),
    )
    this.client = new Client({
      ...options,
      hello: { type: 'hello', role: 'driver', version: PROTOCOL_VERSION, ...options.identity },
      joined: (welcome, send) => {
        if (this.joinToken) this.rejoinedAtMs = options.environment.clock.now()
        this.joinToken = welcome.joinToken ?? ''
        this.publicUrl = welcome.publicUrl
        this.transmit = send
        const blocks = this.blobs.connect(send)
        this.outputs.reclaim()
        this.outbox.clear()
        for (const submission of this.submissions.values()) submission.submit()
        for (const [request, { question }] of this.questions) send({ ...question, request })
        return (input) => this.receive(parse(input), blocks)
      },
      lost: (reason) => {
        this.disconnect()
        options.lost(reason)
        this.options.changed()
      },
      failed: (error) => this.giveUp(error),
    })
  }

  /** Connects, unless the driver is connected already or trying to connect. */
  open(): void {
    if (!this.hasGivenUp) return
    this.hasGivenUp = false
    this.client.start()
  }

  /** Fails whatever is unfinished with `error`. */
  close(error: EmberswarmError): void {
    this.client.stop()
    this.giveUp(error)
  }

  send(message: FromDriver): void {
    this.transmit?.(message)
  }

  openStage(spec: StageSpec, sharedBlobs: Blob[], print: Submission['print'], doneTasks = 0): Submission {
    const host = {
      blobs: this.blobs,
      outbox: this.outbox,
      send: (message: FromDriver): void => this.send(message),
      progressed: (): void => this.client.progressed(),
      closed: (id: number): void => void this.submissions.delete(id),
    }
    const submission = new Submission(++this.lastId, spec, sharedBlobs, host, print)
    this.submissions.set(this.lastId, submission)
    submission.committedTasks = doneTasks
    submission.submit()
    return submission
  }

  ask(question: Question, answer: OpenQuestion['answer']): void {
    this.questions.set(++this.lastId, { question, answer })
    this.send({ ...question, request: this.lastId })
  }

  /** For what only saves time. Resolves to nothing if the reply is late. */
  askWithin(limitMs: number, question: Question): Promise<Reply | undefined> {
    return new Promise((resolve) => {
      this.ask(question, (reply) => {
        cancel()
        resolve(reply)
      })
      const request = this.lastId
      const { clock } = this.options.environment
      const giveUp = (): void => {
        this.questions.delete(request)
        resolve(undefined)
      }
      // One more turn lets in a reply that came while the program kept the thread busy.
      const cancel = clock.after(limitMs, () => clock.soon(giveUp))
    })
  }

  private disconnect(): void {
    this.transmit = undefined
    this.capacity = undefined
    this.blobs.disconnect()
  }

  private giveUp(error: EmberswarmError): void {
    this.disconnect()
    this.hasGivenUp = true
    this.questions.clear()
    this.offers.clear()
    this.options.failed(error)
  }

  private receive(message: ToDriver, blocks: BlockLink): void {
    switch (message.type) {
      case 'capacity':
        this.capacity = message
        this.options.changed()
        break
      case 'committed':
        this.submissions.get(message.stage)?.committed(message)
        break
      case 'input-lost':
        this.submissions.get(message.stage)?.inputLost(message.partition, message.blobs)
        break
      case 'progress': {
        const submission = this.submissions.get(message.stage)
        if (submission) submission.leftMs = message.progress.leftMs
        break
      }
      case 'notice':
        this.options.noticed(message.text)
        break
      case 'cancel-job':
        this.options.cancelled(message.job)
        break
      case 'task-failed':
        this.submissions.get(message.stage)?.failed(message)
        break
      case 'console':
        this.submissions.get(message.stage)?.print(message)
        break
      case 'reply':
        this.questions.get(message.request)?.answer(message)
        this.questions.delete(message.request)
        break
      default:
        blocks.receive(message)
    }
  }
}
