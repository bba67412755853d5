import { toBase64Url } from '../../base/bytes.js'
import { getOrCreate, trimOldest } from '../../base/collections.js'
import type { Environment } from '../../base/environment.js'
import { EmberswarmError } from '../../base/errors.js'
import { addressBytes } from '../../protocol/address.js'
import { Allowance } from './allowance.js'

export interface Tokens {
  /** Lets a peer volunteer, and nothing else. */
  join: string
  /** Lets a driver run jobs. */
  driver: string
}

/** A named join token. */
export interface Invite {
  name: string
  token: string
}

export interface InviteStore {
  /** Other coordinators of this user may change what is stored. Throws if it cannot be read. */
  load(): Invite[]
  /** Throws if the invites could not be stored. */
  save(invites: Invite[]): void
}

/** What a token allows. */
export interface Pass {
  role: 'driver' | 'peer'
  invite?: string
}

export const INVITE_NAME = /^[\p{L}\p{N}][\p{L}\p{M}\p{N} ._@-]{0,49}$/u
export const TOO_MANY_TRIES = 'Too many wrong tokens came from this address. Wait a minute, then try again.'

const MAX_INVITES = 10_000
const FAILURES_AT_ONCE = 20
const FAILURES_PER_SECOND = 1 / 3
const MAX_WATCHED_ADDRESSES = 10_000
const MAX_KEPT_GUESSES = 10_000
const utf8 = new TextEncoder()

/** Checks the token of each connection and HTTP request, and slows down an address that guesses. */
export class Gate {
  invites: Invite[]
  /** By the hash of the token, so that the time of a look-up tells nothing of any token. */
  private readonly passes = new Map<string, Pass>()
  private readonly failures = new Map<string, Allowance>()
  /** The wrong tokens that have been counted: each a source and a hash. */
  private readonly guesses = new Set<string>()

  constructor(
    readonly tokens: Tokens,
    private readonly environment: Environment,
    private readonly store?: InviteStore,
  ) {
    this.invites = store?.load() ?? []
    this.index()
  }

  /**
   * An address that is blocked learns nothing, even of a right token. Only a new wrong token is a guess: after the tokens
   * change, a room full of peers comes back with one stale token, and must not use up the tries of its address.
   */
  check(token: string, address: string): Pass | 'blocked' | undefined {
    const nowMs = this.environment.clock.now()
    const [source, hash] = [sourceOf(address), this.hash(token)]
    const pass = this.passes.get(hash)
    if (!pass && this.guesses.has(`${source} ${hash}`)) return undefined
    if ((this.failures.get(source)?.leftAt(nowMs) ?? 1) < 1) return 'blocked'
    if (pass) return pass
    getOrCreate(this.failures, source, () => new Allowance(FAILURES_PER_SECOND, FAILURES_AT_ONCE, nowMs)).spend(
      1,
      nowMs,
    )
    trimOldest(this.failures, MAX_WATCHED_ADDRESSES)
    trimOldest(this.guesses.add(`${source} ${hash}`), MAX_KEPT_GUESSES)
    return undefined
  }

  reload(): void {
    this.invites = this.store?.load() ?? this.invites
    this.index()
  }

  invite(name: string, token: string): void {
    this.reload()
    if (!INVITE_NAME.test(name))
      refuse("An invite's name takes up to 50 letters, digits, spaces and the marks . _ @ -.")
    if (this.invites.some((invite) => invite.name === name))
      refuse(`There is an invite "${name}" already. List it, or revoke it first.`)
    if (this.invites.length >= MAX_INVITES) refuse(`There are ${MAX_INVITES} invites, which is the limit. Revoke some.`)
    this.change([...this.invites, { name, token }])
  }

  revoke(name: string): void {
    this.reload()
    const others = this.invites.filter((invite) => invite.name !== name)
    if (others.length === this.invites.length)
      refuse(`There is no invite ${JSON.stringify(name)}. \`emberswarm invite list\` shows them.`)
    this.change(others)
  }

  private change(invites: Invite[]): void {
    this.store?.save(invites)
    this.invites = invites
    this.index()
  }

  private index(): void {
    this.passes.clear()
    for (const { name, token } of this.invites) this.passes.set(this.hash(token), { role: 'peer', invite: name })
    this.passes.set(this.hash(this.tokens.join), { role: 'peer' })
    this.passes.set(this.hash(this.tokens.driver), { role: 'driver' })
  }

  private hash(token: string): string {
    return toBase64Url(this.environment.sha256(utf8.encode(token)))
  }
}

function refuse(message: string): never {
  throw new EmberswarmError('bad-argument', message)
}

/** One IPv6 host has a whole /64 to choose from. */
function sourceOf(address: string): string {
  return address.includes(':') ? addressBytes(address).slice(0, 8).join() : address
}
