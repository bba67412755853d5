import { Lab } from './lab.js'
import { CLI, fileWith, linksOf, start, succeeds } from './processes.js'

/** A coordinator on a host of a new lab. The lab and every process started in it end with the test. */
export async function labCluster(t, coordinatorArgs = () => []) {
  const lab = await Lab.create()
  const started = []
  t.after(async () => {
    await Promise.all(started.map((running) => running.stop()))
    lab.close()
  })
  const startOn = (host, command, options = {}) => {
    started.push(start(...host.namespace.wrap(...command), options))
    return started.at(-1)
  }
  const cliOn = (host, args, options = {}) => startOn(host, [process.execPath, CLI, ...args], options)
  const origin = await lab.addHost()
  const startCoordinator = () => cliOn(origin, ['coordinator', '--host', origin.address, ...coordinatorArgs(origin)])
  const coordinator = startCoordinator()
  const links = await linksOf(coordinator)
  const { env, joinLink } = links
  return {
    ...links,
    lab,
    origin,
    coordinator,
    startCoordinator,
    startOn,
    startPeer: (host, ...args) => cliOn(host, ['peer', joinLink, '--slots', '1', ...args]),
    startJob: (source) => cliOn(origin, ['run', fileWith('job.ts', source)], { env }),
    status: async (...args) => (await succeeds(cliOn(origin, ['status', ...args], { env }))).stdout,
  }
}
