/** A realm cannot follow a value across `await`. So a storage can be made, as packages do on loading, but stays empty. */
import { addMissing } from '../shared/missing.js'

class AsyncLocalStorage {
  getStore(): undefined {}
  disable(): void {}
}
addMissing('node:async_hooks', AsyncLocalStorage.prototype, ['run', 'enterWith', 'exit'], 'AsyncLocalStorage.')

class AsyncResource {
  static bind(action: () => unknown, _type?: string, self?: unknown): unknown {
    return self === undefined ? action : action.bind(self)
  }

  bind(action: () => unknown, self?: unknown): unknown {
    return AsyncResource.bind(action, undefined, self)
  }

  runInAsyncScope(action: () => unknown, self?: unknown, ...args: unknown[]): unknown {
    return Reflect.apply(action, self, args)
  }

  emitDestroy(): this {
    return this
  }
}

export default { AsyncLocalStorage, AsyncResource }
