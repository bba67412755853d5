import type { LocalProcess } from '../processes/local-process.js'
import type { NetworkRelay } from './network-relay.js'

/** A real peer process, and the faults that it can suffer. */
export interface TestPeer {
  /** What `taskContext().peer` gives in a task on this peer. */
  readonly id: string
  readonly name: string
  readonly pid: number
  /** SIGKILL. */
  kill(): Promise<void>
  /** Leaves in order, as on Ctrl-C. */
  leave(): Promise<void>
  /** Stops the process, as a closed lid does. The peer's sockets stay open. */
  freeze(): void
  thaw(): void
  /** Resets the peer's connection to the coordinator. The peer rejoins by itself. */
  disconnect(): void
  /** Drops all bytes between the peer and the coordinator, and tells neither. */
  cutOff(): void
  /** Ends `cutOff`. */
  restore(): void
}

/** @internal */
export function controlsFor(id: string, name: string, child: LocalProcess, relay: NetworkRelay): TestPeer {
  const thaw = (): void => child.thaw()
  return {
    id,
    name,
    pid: child.pid,
    kill: () => child.kill(),
    leave() {
      thaw()
      return child.stop()
    },
    freeze: () => child.freeze(),
    thaw,
    disconnect: () => relay.reset(),
    cutOff: () => relay.cutOff(),
    restore: () => relay.restore(),
  }
}
