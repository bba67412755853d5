/** The command line. Each command loads only what it needs, so that every command starts quickly. */
import { Command, Option } from 'commander'
import { DEFAULT_PORT } from '../../protocol/address.js'
import { DEFAULT_MAX_CONNECTIONS, DEFAULT_MAX_MESSAGE_RATE, MAX_LOCAL_PEERS, MAX_SLOTS } from '../../protocol/limits.js'
import { byteSize, iceServers, integerBetween, linkKinds, memoryLimit, publicUrl, uploadRate } from './arguments.js'
import { exitWith } from './printing.js'

const program = new Command('emberswarm')
  .description('A peer-to-peer cluster with the API of Spark.')
  .version((require('../package.json') as { version: string }).version)
  .enablePositionalOptions()
  .showHelpAfterError('Add --help for the options and an example.')
  .addHelpText('after', '\nExample:\n  emberswarm run job.ts')

function command(name: string, description: string, example: string, parent = program): Command {
  return parent.command(name).description(description).addHelpText('after', `\nExample:\n  ${example}`)
}

/** Adds the options of a command that talks to a running coordinator. */
function withTarget(subject: Command): Command {
  return subject
    .addOption(
      new Option('--url <url>', `the coordinator (default: this machine, port ${DEFAULT_PORT})`).env('EMBERSWARM_URL'),
    )
    .addOption(
      new Option('--token <token>', 'its driver token (default: the one kept on this machine)').env('EMBERSWARM_TOKEN'),
    )
}

command('coordinator', 'serve drivers and peers, and print the join link', 'emberswarm coordinator --host 0.0.0.0')
  .option('--host <host>', 'address to listen on; 0.0.0.0 for all', '127.0.0.1')
  .option('--port <port>', 'port to listen on; 0 for any free one', integerBetween(0, 65_535), DEFAULT_PORT)
  .option('--name <name>', 'what volunteers are told that they are joining (default: the host name)')
  .option('--join-token <token>', 'what peers must show (default: generated, and kept)')
  .option('--driver-token <token>', 'what drivers must show (default: generated, and kept)')
  .option('--tls-cert <file>', 'serve HTTPS with this PEM certificate')
  .option('--tls-key <file>', 'its PEM key')
  .option('--public-url <url>', 'the address in links, where others come by a name or through a proxy', publicUrl)
  .option('--hide-links', 'print no token, as for a service whose output is logged')
  .option(
    '--max-connections <count>',
    'the most peers at a time',
    integerBetween(1, 1_000_000),
    DEFAULT_MAX_CONNECTIONS,
  )
  .option(
    '--max-message-rate <count>',
    'the most messages a second from one peer',
    integerBetween(100, 100_000_000),
    DEFAULT_MAX_MESSAGE_RATE,
  )
  .option(
    '--ice-server <url>',
    'another STUN or TURN server, as in turn:USER:PASSWORD@HOST:3478; may be repeated',
    iceServers,
  )
  .option('--memory <size>', 'blob data to keep in memory before it spills to disk (default: 128MiB)', byteSize)
  .action(async (flags) => (await import('./commands/coordinator.js')).runCoordinator(flags))

command('peer', "volunteer this machine's cores", 'emberswarm peer "http://127.0.0.1:7077/join#TOKEN" --slots 2')
  .argument('<link>', 'the join link')
  .option('--slots <count>', 'tasks to run at a time (default: one for each core)', integerBetween(1, MAX_SLOTS))
  .addOption(
    new Option('--links <kinds>', 'kinds of link to other peers, best first, or "none"')
      .argParser(linkKinds)
      .default(linkKinds('ws,webrtc'), 'ws,webrtc'),
  )
  .option('--name <name>', 'what the cluster calls this peer (default: host name and process id)')
  .option('--max-upload <rate>', 'the most to upload each second, as in 500KiB or 5Mbit (default: no cap)', uploadRate)
  .option(
    '--max-memory <size>',
    "the most memory for tasks, all slots together (default: half of the machine's)",
    memoryLimit,
  )
  .option(
    '--cache <size>',
    'room for cached partitions, shuffle outputs and blobs of finished jobs (default: 1GiB)',
    byteSize,
  )
  .option(
    '--link-port <port>',
    'TCP port for direct links from other peers (default: any free one)',
    integerBetween(1, 65_535),
  )
  .action(async (link, flags) => (await import('./commands/peer.js')).runPeer(link, flags))

command('run', 'run a driver program, with no build step', 'emberswarm run examples/access-log.ts access.log')
  .argument('<job>', 'a TypeScript or JavaScript file')
  .argument('[args...]', "the job's own arguments")
  .option('--share', 'let others on this network lend their machines, and print the join link')
  .option('--resume <folder>', 'keep finished tasks there, and do only those that are missing')
  .passThroughOptions()
  .action(async (job, args, flags) => (await import('./commands/run.js')).runJob(job, args, flags))

command('churn', 'run a job calm, then under faults, and compare', 'emberswarm churn job.ts --seed 7 -- input.txt')
  .argument('<job>', 'a TypeScript or JavaScript file')
  .argument('[args...]', "the job's own arguments, after --")
  .option('--peers <count>', 'peer processes', integerBetween(1, MAX_LOCAL_PEERS), 8)
  .option('--slots <count>', 'slots of each peer', integerBetween(1, MAX_SLOTS), 1)
  .option('--seed <number>', 'picks the faults (default: a random one)', integerBetween(0, 2 ** 32 - 1))
  .option(
    '--interval <ms>',
    "mean pause between faults (default: from the calm run's time)",
    integerBetween(1, 600_000),
  )
  .option('--no-driver-death', 'do not kill the driver and resume it')
  .action(async (job, args, flags) => (await import('./commands/churn.js')).runChurn(job, args, flags))

withTarget(command('status', 'show what a coordinator is doing', 'emberswarm status --json'))
  .option('--json', 'print JSON')
  .action(async (flags) => (await import('./commands/status.js')).runStatus(flags))

const invite = command('invite', 'make, list and revoke named join links', 'emberswarm invite create library')

withTarget(command('create', 'make a join link, and print it', 'emberswarm invite create library', invite))
  .argument('<name>', 'whom it is for')
  .action(async (name, flags) => (await import('./commands/invite.js')).createInvite(name, flags))

withTarget(
  command('list', 'show the join links, and how many peers use each', 'emberswarm invite list', invite),
).action(async (flags) => (await import('./commands/invite.js')).listInvites(flags))

withTarget(command('revoke', 'end a join link, and disconnect its peers', 'emberswarm invite revoke library', invite))
  .argument('<name>', 'its name')
  .action(async (name, flags) => (await import('./commands/invite.js')).revokeInvite(name, flags))

program.parseAsync().catch(exitWith)
