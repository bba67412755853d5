import assert from 'node:assert/strict'
import { spawn } from 'node:child_process'
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:net'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'

export const ROOT = fileURLToPath(new URL('../..', import.meta.url))
export const CLI = join(ROOT, 'dist/cli.cjs')

const folders = []
const groups = new Set<number>()
process.on('exit', () => {
  for (const group of groups) for (const pid of processesOf(group)) process.kill(pid, 'SIGKILL')
  for (const folder of folders) rmSync(folder, { recursive: true, force: true })
})

/** A new folder that holds `files`. */
export function folderWith(files = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'emberswarm-test-'))
  folders.push(folder)
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true })
    writeFileSync(join(folder, name), content)
  }
  return folder
}

export const fileWith = (name, content) => join(folderWith({ [name]: content }), name)

/** Resolves to the first truthy answer. */
export async function eventually(condition, describe = () => String(condition), limitMs = 90_000) {
  const deadline = performance.now() + limitMs
  for (let pollMs = 10; ; pollMs = Math.min(50, pollMs + 2)) {
    const answer = await condition()
    if (answer) return answer
    assert.ok(performance.now() < deadline, `Never held: ${describe()}`)
    await sleep(pollMs)
  }
}

function livingProcesses() {
  return readdirSync('/proc')
    .filter((name) => /^\d+$/.test(name))
    .flatMap((pid) => {
      try {
        const [state, parent, group] = readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ').at(-1).split(' ')
        return state === 'Z' ? [] : [{ pid: Number(pid), parent: Number(parent), group: Number(group) }]
      } catch {
        return []
      }
    })
}

export const processesOf = (group) => livingProcesses().flatMap((entry) => (entry.group === group ? [entry.pid] : []))
export const childrenOf = (pid) => livingProcesses().flatMap((entry) => (entry.parent === pid ? [entry.pid] : []))

export function memoryOf(pid, field = 'VmRSS') {
  return 1024 * Number(new RegExp(`${field}:\\s*(\\d+)`).exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1])
}

const home = folderWith()

/** Starts a command in a process group of its own, by which all of the command's descendants can be found. */
export function start(command, args, { env = {}, cwd = ROOT, stdin = 'ignore' } = {}) {
  const { NODE_TEST_CONTEXT: _, ...inherited } = process.env
  // Only package managers reach beyond this machine, and loading certificates slows every start.
  if (!/^p?npm$/.test(command)) delete inherited.NODE_EXTRA_CA_CERTS
  const child = spawn(command, args, {
    cwd,
    detached: true,
    env: { ...inherited, EMBERSWARM_HOME: home, ...env },
    stdio: [stdin, 'pipe', 'pipe'],
  })
  groups.add(child.pid)
  const running = {
    pid: child.pid,
    stdin: child.stdin,
    stdout: '',
    stderr: '',
    code: undefined,
    signal: (name) => child.kill(name),
    /** Resolves to the match. */
    async says(pattern) {
      const output = () => running.stdout + running.stderr
      const match = await eventually(() => pattern.exec(output()) ?? running.code !== undefined, output)
      assert.notEqual(match, true, `It ended without ${pattern}:\n${output()}`)
      return match
    },
    /** Waits for the command to end, and demands that it leaves no process behind. */
    async ended() {
      await closed
      await eventually(
        () => processesOf(child.pid).length === 0,
        () => `${args.join(' ')} left processes behind`,
        10_000,
      )
      groups.delete(child.pid)
      return running
    },
    stop() {
      child.kill('SIGTERM')
      return running.ended()
    },
  }
  for (const stream of ['stdout', 'stderr']) {
    child[stream].setEncoding('utf8').on('data', (text) => {
      running[stream] += text
    })
  }
  const closed = new Promise((resolve) =>
    child.on('close', (code, signal) => resolve(Object.assign(running, { code: code ?? signal }))),
  )
  return running
}

export const cli = (args, options = {}) => start(process.execPath, [CLI, ...args], options)

/** Resolves once the command has exited with 0. */
export async function succeeds(running) {
  await running.ended()
  assert.equal(running.code, 0, running.stdout + running.stderr)
  return running
}

export const runScript = (source, options = {}) => cli(['run', fileWith('job.ts', source)], options)

/** A real `emberswarm coordinator`, stopped when the test ends. */
export async function startCoordinator(t, args = [], options = {}) {
  const running = cli(['coordinator', '--port', '0', ...args], options)
  t.after(running.stop)
  return { running, ...(await linksOf(running)) }
}

export async function linksOf(coordinator) {
  const [, joinLink, url, token] = await coordinator.says(/Join link: +(\S+)\nDashboard: +(\S+)\/#(\S+)\n/)
  return { joinLink, url, token, env: { EMBERSWARM_URL: url, EMBERSWARM_TOKEN: token } }
}

export async function startPeer(t, joinLink, args = []) {
  const running = cli(['peer', joinLink, '--slots', '1', ...args])
  t.after(running.stop)
  await running.says(/Joined/)
  return running
}

export async function listening(onConnection = undefined) {
  const server = createServer(onConnection).unref()
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve))
  return { server, port: server.address().port }
}

export async function freePort() {
  const { server, port } = await listening()
  await new Promise((resolve) => server.close(resolve))
  return port
}
