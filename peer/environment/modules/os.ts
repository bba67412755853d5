/** The same on every peer, and nothing about the volunteer's machine. */
const MEMORY_BYTES = 2 ** 31
const ANSWERS = {
  arch: 'x64',
  machine: 'x86_64',
  platform: 'linux',
  type: 'Linux',
  release: '6.0.0',
  version: '',
  endianness: 'LE',
  hostname: 'localhost',
  homedir: '/',
  tmpdir: '/tmp',
  availableParallelism: 1,
  totalmem: MEMORY_BYTES,
  freemem: MEMORY_BYTES,
  uptime: 0,
  getPriority: 0,
  loadavg: [0, 0, 0],
  cpus: [{ model: '', speed: 0, times: { user: 0, nice: 0, sys: 0, idle: 0, irq: 0 } }],
  networkInterfaces: {},
  userInfo: { uid: -1, gid: -1, username: 'task', homedir: '/', shell: null },
}

export default {
  ...Object.fromEntries(
    Object.entries(ANSWERS).map(([name, answer]) => [name, () => JSON.parse(JSON.stringify(answer))]),
  ),
  EOL: '\n',
  devNull: '/dev/null',
}
