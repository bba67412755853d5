import { getOrCreate } from '../../base/collections.js'
import { formatBytes } from '../../base/text.js'
import { MIB } from '../../base/units.js'
import { FIRST_LIBRARY_ID, type Library } from '../../task/library.js'
import { encodeValue } from '../../task/values/codec.js'
import type { DriverCore } from '../core.js'
import { prepareBroadcast } from '../sending/preparation.js'
import type { Attachment } from '../wire/attachment.js'
import { Lease } from '../wire/lease.js'
import type { Resolution } from './resolution.js'

/** About eight seconds of a 10 Mbit/s uplink. */
const LARGE_BYTES = 10 * MIB
const MAX_NAMED_PACKAGES = 3

/** These say what machine, terminal or tool a program runs in, and are not meant to change its answers. */
const AMBIENT_VARIABLES =
  /^(NODE_|npm_|XDG_|LC_|TERM|COLOR|CI$|CI_|GITHUB_|JEST_|VITEST|FORCE_COLOR|NO_COLOR|DEBUG$|TEST$|MODE$|HOME|PATH|PWD|USER|LOGNAME|HOSTNAME|SHELL|LANG|TZ$|TE?MP|OS|APPDATA|LOCALAPPDATA|SystemRoot|COMSPEC|EDITOR|DISPLAY|SSH_|\w+_PROXY$)/i

/** What the user may have to be told of a shipment. */
interface Contents {
  bytesByPackage: ReadonlyMap<string, number>
  /** A package that reads each environment variable. */
  readersByVariable: ReadonlyMap<string, string>
  needsByReplaced: Resolution['needsByReplaced']
}

let shipments = 0

/** A library that this process has made. It travels as a broadcast, once to each peer of each context. */
export class Shipment {
  /** The shipments that a slot needs with this one. */
  readonly needs = new Set<Shipment>()
  private readonly id = FIRST_LIBRARY_ID + shipments++
  private readonly bytes: Uint8Array
  private readonly attachments = new WeakMap<DriverCore, Attachment>()

  constructor(
    library: Omit<Library, 'nodeEnv'>,
    private readonly contents: Contents = {
      bytesByPackage: new Map(),
      readersByVariable: new Map(),
      needsByReplaced: new Map(),
    },
  ) {
    this.bytes = encodeValue({ ...library, nodeEnv: process.env.NODE_ENV ?? 'production' }, 'the packages')
  }

  attachTo(core: DriverCore): Attachment {
    return getOrCreate(this.attachments, core, () => {
      this.warnOfDifferences(core)
      const prepared = prepareBroadcast(core, this.id, this.bytes).then((ready) => {
        if (this.bytes.length >= LARGE_BYTES) core.terminal.notice(this.describe(ready.blobs[0].manifest.bytes))
        return ready
      })
      return { lease: new Lease(core.connection, this.id), prepare: () => prepared, isSpent: () => false }
    })
  }

  private warnOfDifferences({ terminal }: DriverCore): void {
    for (const [name, need] of this.contents.needsByReplaced) {
      terminal.warnOnce(
        `build ${name}`,
        () =>
          `Tasks use the build of ${name} for browsers, since its build for Node needs ${need}. The two may answer otherwise, so compare a few results with the driver's.`,
      )
    }
    for (const [name, reader] of this.contents.readersByVariable) {
      if (process.env[name] === undefined || AMBIENT_VARIABLES.test(name)) continue
      terminal.warnOnce(
        `variable ${name}`,
        () =>
          `The package ${reader} reads the environment variable ${name}, which is set on the driver and not in tasks. If that matters, give the package the setting as an option.`,
      )
    }
  }

  private describe(sentBytes: number): string {
    const largest = [...this.contents.bytesByPackage]
      .sort(([, left], [, right]) => right - left)
      .slice(0, MAX_NAMED_PACKAGES)
    const shares = largest.map(([name, bytes]) => `${name} ${formatBytes(bytes)}`).join(', ')
    return `Shipping ${formatBytes(this.bytes.length)} of packages (${shares}), which is ${formatBytes(sentBytes)} as sent. Each peer gets it once.`
  }
}
