import { wrongType } from '../shared/errors.js'
import { tagClasses } from '../shared/objects.js'

interface EventOptions {
  bubbles?: boolean
  cancelable?: boolean
  composed?: boolean
}
type Callback = ((event: Event) => unknown) | { handleEvent(event: Event): unknown }
type ListenerOptions = boolean | { capture?: boolean; once?: boolean; signal?: AbortSignal } | null
interface Listener {
  type: string
  callback: Callback
  captures: boolean
  once: boolean
}

const targets = new WeakMap<Event, EventTarget>()
const dispatching = new WeakSet<Event>()
const halted = new WeakSet<Event>()

export class Event {
  readonly #type: string
  readonly #options: EventOptions
  readonly #timeStamp = performance.now()
  #isPrevented = false
  #isStopped = false

  constructor(type: string, options?: EventOptions) {
    if (type === undefined) throw new TypeError('The "type" argument must be specified')
    this.#type = String(type)
    this.#options = { ...options }
  }

  get type(): string {
    return this.#type
  }
  get bubbles(): boolean {
    return Boolean(this.#options.bubbles)
  }
  get cancelable(): boolean {
    return Boolean(this.#options.cancelable)
  }
  get composed(): boolean {
    return Boolean(this.#options.composed)
  }
  get timeStamp(): number {
    return this.#timeStamp
  }
  get isTrusted(): boolean {
    return false
  }
  get defaultPrevented(): boolean {
    return this.cancelable && this.#isPrevented
  }
  get cancelBubble(): boolean {
    return this.#isStopped
  }
  get target(): EventTarget | null {
    return targets.get(this) ?? null
  }
  get currentTarget(): EventTarget | null {
    return dispatching.has(this) ? this.target : null
  }
  get eventPhase(): number {
    return dispatching.has(this) ? 2 : 0
  }
  composedPath(): unknown[] {
    return dispatching.has(this) ? [this.target] : []
  }
  preventDefault(): void {
    this.#isPrevented = true
  }
  stopPropagation(): void {
    this.#isStopped = true
  }
  stopImmediatePropagation(): void {
    halted.add(this)
  }
}

export class CustomEvent extends Event {
  readonly #detail: unknown

  constructor(type: string, options?: EventOptions & { detail?: unknown }) {
    super(type, options)
    this.#detail = options?.detail ?? null
  }

  get detail(): unknown {
    return this.#detail
  }
}

const captures = (options?: ListenerOptions): boolean =>
  Boolean(typeof options === 'object' ? options?.capture : options)

export class EventTarget {
  readonly #listeners = new Set<Listener>()

  addEventListener(type: string, callback: Callback | null, options?: ListenerOptions): void {
    const { once = false, signal } = (typeof options === 'object' && options) || {}
    if (!callback || signal?.aborted || this.#find(type, callback, options)) return
    this.#listeners.add({ type: String(type), callback, captures: captures(options), once })
    signal?.addEventListener('abort', () => this.removeEventListener(type, callback, options))
  }

  removeEventListener(type: string, callback: Callback | null, options?: ListenerOptions): void {
    this.#listeners.delete(this.#find(type, callback, options) as Listener)
  }

  dispatchEvent(event: Event): boolean {
    if (!(event instanceof Event)) throw wrongType('event', 'an instance of Event', event)
    targets.set(event, this)
    dispatching.add(event)
    for (const listener of [...this.#listeners]) {
      const { type, callback, once } = listener
      if (type !== event.type || !this.#listeners.has(listener) || halted.has(event)) continue
      if (once) this.#listeners.delete(listener)
      try {
        if (typeof callback === 'function') callback.call(this, event)
        else callback.handleEvent(event)
      } catch (error) {
        // The error is not the dispatcher's to catch. It fails the task, as it would end a process.
        void Promise.reject(error)
      }
    }
    dispatching.delete(event)
    return !event.defaultPrevented
  }

  #find(type: string, callback: Callback | null, options?: ListenerOptions): Listener | undefined {
    return [...this.#listeners].find(
      (each) => each.type === String(type) && each.callback === callback && each.captures === captures(options),
    )
  }
}

/** Gives a class the property `on<type>`, whose listener keeps the place that it got when it was first set. */
export function addHandlerProperty(prototype: EventTarget, type: string): void {
  const handlers = new WeakMap<EventTarget, ((event: Event) => unknown) | null>()
  Object.defineProperty(prototype, `on${type}`, {
    configurable: true,
    get(this: EventTarget): unknown {
      return handlers.get(this) ?? null
    },
    set(this: EventTarget, handler: (event: Event) => unknown): void {
      if (!handlers.has(this)) this.addEventListener(type, (event) => handlers.get(this)?.call(this, event))
      handlers.set(this, typeof handler === 'function' ? handler : null)
    },
  })
}

tagClasses(Event, CustomEvent, EventTarget)
