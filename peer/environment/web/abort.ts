import { inspectBy, tagClasses } from '../shared/objects.js'
import { addHandlerProperty, Event, EventTarget } from './events.js'

const reasons = new WeakMap<AbortSignal, unknown>()

function abort(
  signal: AbortSignal,
  reason: unknown = new DOMException('This operation was aborted', 'AbortError'),
): void {
  if (signal.aborted) return
  reasons.set(signal, reason)
  signal.dispatchEvent(new Event('abort'))
}

export class AbortSignal extends EventTarget {
  static abort(reason?: unknown): AbortSignal {
    const signal = new AbortSignal()
    abort(signal, reason)
    return signal
  }

  static timeout(delayMs: number): AbortSignal {
    const signal = new AbortSignal()
    setTimeout(
      () => abort(signal, new DOMException('The operation was aborted due to timeout', 'TimeoutError')),
      delayMs,
    ).unref()
    return signal
  }

  static any(sources: Iterable<AbortSignal>): AbortSignal {
    const signal = new AbortSignal()
    for (const source of sources) {
      if (source.aborted) abort(signal, source.reason)
      else source.addEventListener('abort', () => abort(signal, source.reason))
    }
    return signal
  }

  get aborted(): boolean {
    return reasons.has(this)
  }
  get reason(): unknown {
    return reasons.get(this)
  }

  throwIfAborted(): void {
    if (this.aborted) throw this.reason
  }
}

export class AbortController {
  readonly #signal = new AbortSignal()

  get signal(): AbortSignal {
    return this.#signal
  }

  abort(reason?: unknown): void {
    abort(this.#signal, reason)
  }
}

addHandlerProperty(AbortSignal.prototype, 'abort')
inspectBy(AbortSignal, ['aborted'])
inspectBy(AbortController, ['signal'])
tagClasses(AbortSignal, AbortController)
