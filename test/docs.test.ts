import assert from 'node:assert/strict'
import { existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { test } from 'node:test'
import { FROM_DRIVER, TO_DRIVER } from '../protocol/messages/driver.js'
import { FROM_PEER, TO_PEER } from '../protocol/messages/peer.js'
import { cli, folderWith, ROOT, runScript, start, succeeds } from './support/processes.js'

const pages = [
  'README.md',
  ...readdirSync(join(ROOT, 'docs')).flatMap((name) => (name.endsWith('.md') ? `docs/${name}` : [])),
]
const textOf = (page) => readFileSync(join(ROOT, page), 'utf8')
const blocksOf = (language) =>
  pages.flatMap((page) =>
    [...textOf(page).matchAll(new RegExp(`^\`\`\`${language}\n(.*?)^\`\`\``, 'gms'))].map(([, code], index) => ({
      name: `${page.replace(/\W/g, '-')}-${index}`,
      code,
    })),
  )

test('every TypeScript block type-checks against the built package', async () => {
  const context = "declare const sc: import('emberswarm').Context\n"
  const files = blocksOf('ts').map(({ name, code }) => [
    `${name}.mts`,
    `${code}\n${/const sc =/.test(code) ? '' : context}export {}`,
  ])
  const compilerOptions = { strict: true, noEmit: true, module: 'nodenext', target: 'esnext', types: ['node'] }
  const folder = folderWith({ ...Object.fromEntries(files), 'tsconfig.json': JSON.stringify({ compilerOptions }) })
  mkdirSync(join(folder, 'node_modules'))
  symlinkSync(ROOT, join(folder, 'node_modules/emberswarm'))
  symlinkSync(join(ROOT, 'node_modules/@types'), join(folder, 'node_modules/@types'))
  assert.ok(files.length > 10)
  await succeeds(start(join(ROOT, 'node_modules/.bin/tsc'), ['--project', folder]))
})

test('the whole programs run, and print what their comments say', async () => {
  const programs = blocksOf('ts').filter(({ code }) => /console\.log.*\/\/|startCluster/.test(code))
  assert.equal(programs.length, 3)
  for (const { code } of programs) {
    const { stdout } = await succeeds(
      runScript(code.replace("'emberswarm/harness'", JSON.stringify(join(ROOT, 'dist/harness.mjs')))),
    )
    assert.ok(stdout.includes(/console\.log.*\/\/ (.*)/.exec(code)?.[1] ?? 'pass 1'), stdout)
  }
})

test('every command and flag in a shell block exists', async () => {
  const lines = blocksOf('sh').flatMap(({ code }) => code.replaceAll('\\\n', ' ').split('\n'))
  const uses = lines.flatMap((line) => [...line.matchAll(/(?:^|npx |=\S+ )emberswarm (invite \w+|\w+)(.*)/g)])
  assert.ok(uses.length > 10)
  for (const command of new Set(uses.map(([, name]) => name))) {
    const { stdout } = await succeeds(cli([...command.split(' '), '--help']))
    const flags = uses.flatMap(([, name, rest]) => (name === command ? (rest.match(/--[\w-]+/g) ?? []) : []))
    for (const word of [`Usage: emberswarm ${command}`, ...flags])
      assert.ok(stdout.includes(`${word} `), `${command}: ${word}`)
  }
})

test('every link leads somewhere', () => {
  for (const page of pages) {
    for (const [, path, anchor] of textOf(page).matchAll(/\]\(([^)#]*)(?:#([^)]*))?\)/g)) {
      const target = path ? join(dirname(page), path) : page
      assert.ok(existsSync(join(ROOT, target)), `${page}: ${path}`)
      if (anchor)
        assert.match(textOf(target), new RegExp(`^#+ ${anchor.replaceAll('-', ' ')}$`, 'im'), `${page}: ${anchor}`)
    }
  }
})

test('the protocol page names every message', () => {
  const types = [...FROM_DRIVER, ...TO_DRIVER, ...FROM_PEER, ...TO_PEER].map(({ entries }) => entries.type.literal)
  assert.deepEqual(
    types.filter((type) => !textOf('docs/wire-protocol.md').includes(`\`${type}\``)),
    [],
  )
})

test('every file and folder that the architecture names from the root exists', () => {
  const paths = readFileSync(join(ROOT, 'docs/architecture.md'), 'utf8').match(
    /(?<=`)(base|protocol|blobs|task|coordinator|peer|driver|cluster)\/[^`]*(?=`)/g,
  )
  assert.ok(paths.length > 50)
  assert.deepEqual(
    paths.filter((path) => !existsSync(join(ROOT, path))),
    [],
  )
})
