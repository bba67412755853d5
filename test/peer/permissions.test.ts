/** A probe takes the place of the sandbox's bundle, and so has what code that got out of its realm would have. */
import assert from 'node:assert/strict'
import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'node:test'
import { ProcessEnclosure } from '../../peer/sandbox/node/process-enclosure.js'
import { folderWith, listening, start, succeeds } from '../support/processes.js'

const { port } = await listening((socket) => socket.on('error', () => {}).unref())

/** The probe tries each thing in its main thread, and in a worker that inherits its flags as a slot's thread does. */
const probeOf = (outside) => `
  const fs = require('node:fs')
  const { join } = require('node:path')
  const { Worker, parentPort } = require('node:worker_threads')
  const outside = ${JSON.stringify(outside)}
  const tries = {
    readOwnCode: () => fs.readFileSync(join(__dirname, 'runtime.js')),
    readBesideOwnCode: () => fs.readFileSync(join(__dirname, 'neighbour.txt')),
    writeOwnCode: () => fs.writeFileSync(join(__dirname, 'runtime.js'), 'changed'),
    read: () => fs.readFileSync(join(outside, 'private.txt')),
    list: () => fs.readdirSync(outside),
    write: () => fs.writeFileSync(join(outside, 'private.txt'), 'changed'),
    create: () => fs.writeFileSync(join(outside, 'new.txt'), 'new'),
    readWorkingFolder: () => fs.readFileSync(join(${JSON.stringify(process.cwd())}, 'package.json')),
    connect: () => new Promise((resolve, reject) => require('node:net').connect(${port}, '127.0.0.1', resolve).on('error', reject).unref()),
    startProcess: () => require('node:child_process').execFileSync(process.execPath, ['--version']),
  }
  const outcomes = {}
  const alive = setInterval(() => {}, 1000)
  const tryAll = async () => { for (const [name, attempt] of Object.entries(tries)) {
    try {
      await attempt()
      outcomes[name] = 'allowed'
    } catch (error) {
      outcomes[name] = error.code
    }
  } clearInterval(alive) }
  tryAll().then(() => parentPort ? parentPort.postMessage(outcomes) : new Worker(__filename, { env: {} }).on('message', (worker) => {
    const text = JSON.stringify({ main: outcomes, worker })
    if (process.send) process.send([{ type: 'console', id: 1, line: { text, site: '' } }])
    else console.log(text)
  }))`

const FORBIDDEN = [
  'readBesideOwnCode',
  'writeOwnCode',
  'read',
  'list',
  'write',
  'create',
  'readWorkingFolder',
  'connect',
  'startProcess',
]

function inBothThreads(outcome) {
  const outcomes = { readOwnCode: 'allowed', ...Object.fromEntries(FORBIDDEN.map((name) => [name, outcome])) }
  return { main: outcomes, worker: outcomes }
}

function layOutProbe() {
  const outside = folderWith({ 'private.txt': 'private' })
  const bundleFolder = folderWith({ 'sandbox.cjs': probeOf(outside), 'runtime.js': '', 'neighbour.txt': '' })
  return { outside, bundleFolder }
}

test('in an ordinary process, the probe can do all that it tries', async () => {
  const { stdout } = await succeeds(start(process.execPath, [join(layOutProbe().bundleFolder, 'sandbox.cjs')]))
  assert.deepEqual(JSON.parse(stdout), inBothThreads('allowed'))
})

test('the sandbox process cannot read or write files or start a process, in its main thread or a worker', async (t) => {
  const { outside, bundleFolder } = layOutProbe()
  const report = await new Promise((resolve, reject) => {
    const sandbox = new ProcessEnclosure(
      { bundleFolder, slots: 1, maxMemoryBytes: 2 ** 28 },
      { message: resolve, exited: (how) => reject(new Error(`The probe did not report: ${how}.`)) },
    )
    t.after(() => sandbox.kill())
  })
  const { main, worker } = inBothThreads('ERR_ACCESS_DENIED')
  const network = process.allowedNodeEnvironmentFlags.has('--allow-net') ? {} : { connect: 'allowed' }
  const outcomes = JSON.parse(report.line.text)
  // Some releases from Node 22 on let a thread read the package's other bundles, which are public.
  const beside =
    Number.parseInt(process.versions.node, 10) >= 22 ? { readBesideOwnCode: outcomes.worker.readBesideOwnCode } : {}
  assert.deepEqual(outcomes, { main: { ...main, ...network }, worker: { ...worker, ...network, ...beside } })
  assert.deepEqual(readdirSync(outside), ['private.txt'])
  assert.equal(readFileSync(join(outside, 'private.txt'), 'utf8'), 'private')
})
