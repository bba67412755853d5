import assert from 'node:assert/strict'
import { test } from 'node:test'
import { ENOUGH } from '../../peer/runtime/pipeline/flow.js'
import { ItemPace } from '../../peer/runtime/pipeline/item-pace.js'
import { runLoop } from '../../peer/runtime/pipeline/loops.js'

test('items count as quick only after a long enough sample, and no longer once they slow down', () => {
  const pace = new ItemPace()
  const after = (items, elapsedMs) => pace.note(items, elapsedMs) ?? pace.isQuick
  assert.deepEqual([after(100, 0), after(50_000, 5), after(10, 1), after(1000, 20)], [false, true, true, false])
})

for (const isQuick of [false, true]) {
  test(`the loop for ${isQuick ? 'quick' : 'slow'} items passes no this, and closes its iterators as for of does`, (t) => {
    t.mock.method(ItemPace.prototype, 'note', function () {
      this.isQuick = isQuick
    })
    const log = []
    function* items(name) {
      try {
        yield* [1, 2, 3]
      } finally {
        log.push(name)
      }
    }
    function inner() {
      assert.equal(this, undefined)
      return items('inner')
    }
    const run = (add) => [
      ...runLoop(items('outer'), [{ kind: 'flatMap', fn: inner }], { kind: 'add', fn: () => add() }),
    ]
    run(() => undefined)
    assert.deepEqual(log.splice(0), ['inner', 'inner', 'inner', 'outer'])
    run(() => ENOUGH)
    assert.deepEqual(log.splice(0), ['inner', 'outer'])
    assert.throws(() => run(() => assert.fail('boom')), /boom/)
    assert.deepEqual(log, ['inner', 'outer'])
  })
}
