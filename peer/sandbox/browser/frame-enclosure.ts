import { type CancelTimer, type Clock, repeat } from '../../../base/clock.js'
import { Enclosure, type EnclosureEvents } from '../enclosure.js'
import type { Load, ToSandbox } from '../messages.js'
import type { FrameStart, ToFrame } from './messages.js'

const PING_MS = 1000
/** A frame whose process has crashed says nothing. A frame that is loading may take a while to answer. */
const MAX_MISSED_PINGS = 8
const MAX_LOADING_PINGS = 60

/**
 * The enclosure that RestartingSandbox opens in a browser: a sandboxed frame whose WorkerPool gets the attempts.
 * The frame has an origin of its own, and its content policy lets nothing out.
 */
export class FrameEnclosure extends Enclosure {
  private readonly frame = document.createElement('iframe')
  private readonly port: MessagePort
  private readonly stopPinging: CancelTimer
  private pingsLeft = MAX_LOADING_PINGS

  constructor(slots: number, clock: Clock, events: EnclosureEvents) {
    super(events)
    const { port1, port2 } = new MessageChannel()
    this.port = port1
    port1.onmessage = ({ data }) => {
      this.pingsLeft = MAX_MISSED_PINGS
      if (data !== 'pong') this.receive(data)
    }
    this.stopPinging = repeat(clock, PING_MS, () => {
      if (this.pingsLeft-- > 0) this.post({ type: 'ping' })
      else void this.kill()
    })
    const { frame } = this
    frame.setAttribute('sandbox', 'allow-scripts')
    Object.assign(frame, { src: 'sandbox', hidden: true, title: 'Task sandbox' })
    const start: FrameStart = { slots }
    frame.addEventListener('load', () => frame.contentWindow?.postMessage(start, '*', [port2]), { once: true })
    document.body.append(frame)
  }

  send(message: ToSandbox): void {
    if (message.type !== 'load') this.post(message)
  }

  async kill(): Promise<void> {
    if (!this.frame.isConnected) return
    this.stopPinging()
    this.port.close()
    this.frame.remove()
    queueMicrotask(() => this.events.exited("the browser's sandbox stopped answering, as it does when memory runs out"))
  }

  protected load(message: Load, bytes: Uint8Array): void {
    const copy = new Uint8Array(bytes)
    this.post({ ...message, bytes: copy }, [copy.buffer])
  }

  private post(message: ToFrame, transfer: Transferable[] = []): void {
    this.port.postMessage(message, transfer)
  }
}
