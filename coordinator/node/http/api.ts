/** The routes that need the driver token. Each gives JSON, or nothing if what was asked for does not exist. */
import type { Invites } from '../../../protocol/status.js'
import type { Coordinator } from '../../coordinator.js'
import { pictureOf, statusOf } from '../../status.js'
import { newToken } from '../tokens.js'

type Route = (coordinator: Coordinator, query: URLSearchParams, base: string) => object | undefined

function invitesOf({ gate, peers }: Coordinator, publicUrl: string): Invites {
  const all: { name?: string; token: string }[] = [{ token: gate.tokens.join }, ...gate.invites]
  const counts = new Map<string | undefined, number>()
  for (const { invite } of peers) counts.set(invite, (counts.get(invite) ?? 0) + 1)
  return { publicUrl, invites: all.map((invite) => ({ ...invite, peers: counts.get(invite.name) ?? 0 })) }
}

export const API = new Map<string, Route>(
  Object.entries<Route>({
    'GET /status': statusOf,
    'GET /timeline': ({ services: { history, dispatcher } }, query) =>
      history.timeline(Math.floor(Number(query.get('after'))) || 0, dispatcher.scheduler.loads.byPeer.values()),
    'GET /contributions': ({ services }, query) =>
      services.history.accumulators.contributionsTo(Number(query.get('accumulator'))),
    'GET /swarm': ({ services }, query) => pictureOf(services, query.get('blob') ?? ''),
    'POST /cancel': ({ services, drivers }, query) => {
      const job = services.history.jobs.findRunning(Number(query.get('job')))
      if (!job) return undefined
      // A job belongs to its driver, so the coordinator only asks the driver to end it.
      for (const driver of drivers) {
        if (driver.id === job.driverId) driver.send({ type: 'cancel-job', job: job.number })
      }
      return {}
    },
    'GET /invites': (coordinator, _, base) => invitesOf(coordinator, base),
    'POST /invites': (coordinator, query, base) => {
      coordinator.gate.invite(query.get('name') ?? '', newToken())
      return invitesOf(coordinator, base)
    },
    'DELETE /invites': (coordinator, query, base) => {
      coordinator.revokeInvite(query.get('name') ?? '')
      return invitesOf(coordinator, base)
    },
  }),
)
