import assert from 'node:assert/strict'
import { createRequire } from 'node:module'
import { join } from 'node:path'
import { test } from 'node:test'
import { perSlot } from 'emberswarm'
import { captureStderr, sharedCluster } from '../support/clusters.js'
import { folderWith } from '../support/processes.js'

const { sc } = await sharedCluster({ peers: 1 })

const run = (fn) => sc.range(0, 1).map(fn).collect()
const refusalOf = (fn) => run(fn).then(assert.fail, ({ message }) => message)
const lineFor = (name) => `const ${name} = perSlot(() => …), and ${name}.value in the task.`
/** Exports `add(a, b)`. */
const ADDER = Buffer.from('0061736d0100000001070160027f7f017f030201000707010361646400000a09010700200020016a0b', 'hex')

class Pricer {
  #rate = 2
  rate() {
    return this.#rate
  }
}

test('a refusal of what a task could make shows the perSlot line, with the name of the variable', async () => {
  const [pricer, encoder, config] = [new Pricer(), new TextEncoder(), { seen: new WeakMap() }]
  const instance = new WebAssembly.Instance(new WebAssembly.Module(ADDER))
  const { add } = instance.exports
  const helper = () => pricer
  for (const [name, fn] of Object.entries({
    pricer: () => helper(),
    encoder: () => encoder,
    config: () => config,
    instance: () => instance,
    add: () => add(1, 2),
  })) {
    const message = await refusalOf(fn)
    assert.ok(message.endsWith(lineFor(name)), message)
  }
  assert.throws(() => sc.broadcast(pricer), /#private.*perSlot\(/)
  const wrapped = perSlot(() => pricer)
  assert.match(await refusalOf(() => wrapped.value), /make pricer inside the function given to perSlot\(\)/)
  const pending = Promise.resolve()
  assert.doesNotMatch(await refusalOf(() => pending), /perSlot/)
})

test("so does a refusal inside a package's object, known by its class, a method or a closure", async () => {
  const folder = folderWith({
    'node_modules/maker/index.js': `
      class Parser { constructor() { this.state = { tag: Symbol('state') } } }
      exports.parser = () => new Parser()
      exports.schema = () => ({ ready: Promise.resolve(), check() {} })
      exports.formula = () => { const inner = Promise.resolve(); return () => inner }`,
  })
  const maker = createRequire(join(folder, 'job.js'))('maker')
  const [parser, schema, formula] = [maker.parser(), maker.schema(), maker.formula()]
  for (const [name, fn] of Object.entries({ parser: () => parser, schema: () => schema, formula: () => formula() })) {
    const message = await refusalOf(fn)
    assert.ok(message.includes('the package maker has made') && message.endsWith(lineFor(name)), message)
  }
})

test('the warning about a lazily assigned variable shows the line, and that about a counter does not', async (t) => {
  const written = captureStderr(t)
  const load = () => ({})
  let [first, second, third, fourth] = []
  let total = 0
  const fourthOf = () => {
    if (fourth) return fourth
    fourth = new Map()
    return fourth
  }
  await run(async () => {
    first ??= load()
    if (!second) second = await load()
    if (third === undefined) third = load()
    total = Math.max(total, fourthOf().size)
    return first
  })
  for (const name of ['first', 'second', 'third', 'fourth']) assert.ok(written().includes(lineFor(name)), written())
  assert.match(written(), /`total`\. [^\n]*use an accumulator/)
})
