import { tagClasses, tagOf } from '../shared/objects.js'
import { structuredClone } from './clone.js'
import { addHandlerProperty, Event, EventTarget } from './events.js'

export class MessageEvent extends Event {
  readonly data: unknown
  readonly ports: unknown[]

  constructor(type: string, { data = null, ports = [] }: { data?: unknown; ports?: unknown[] } = {}) {
    super(type)
    this.data = data
    this.ports = ports
  }
}

const partners = new WeakMap<MessagePort, MessagePort>()

export class MessagePort extends EventTarget {
  /** The messages that came before the port was started. */
  #waiting: Event[] | undefined = []

  postMessage(message: unknown, options?: unknown[] | { transfer?: unknown[] }): void {
    const transfer = (Array.isArray(options) ? options : options?.transfer) ?? []
    const ports = transfer.filter((each) => tagOf(each) === 'MessagePort')
    const event = Object.assign(new MessageEvent('message', { ports }), {
      data: structuredClone(message, { transfer }),
    })
    const partner = partners.get(this)
    if (partner) partner.#receive(event)
  }

  override addEventListener(...args: Parameters<EventTarget['addEventListener']>): void {
    super.addEventListener(...args)
    if (args[0] === 'message') this.start()
  }

  start(): void {
    const waiting = this.#waiting ?? []
    this.#waiting = undefined
    for (const event of waiting) this.#receive(event)
  }

  close(): void {
    const partner = partners.get(this)
    for (const port of partner ? [this, partner] : []) {
      partners.delete(port)
      setImmediate(() => port.dispatchEvent(new Event('close')))
    }
  }

  ref(): void {}
  unref(): void {}

  #receive(event: Event): void {
    if (this.#waiting) this.#waiting.push(event)
    else setImmediate(() => this.dispatchEvent(event))
  }
}

export class MessageChannel {
  readonly port1 = new MessagePort()
  readonly port2 = new MessagePort()

  constructor() {
    partners.set(this.port1, this.port2).set(this.port2, this.port1)
  }
}

addHandlerProperty(MessagePort.prototype, 'message')
tagClasses(MessageEvent, MessagePort, MessageChannel)
