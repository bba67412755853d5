import assert from 'node:assert/strict'
import { readdirSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'node:test'
import { cli, fileWith, folderWith, succeeds } from '../support/processes.js'

const run = async (name, ...args) => (await succeeds(cli(['run', `examples/${name}.ts`, ...args]))).stdout

test('sales tax, from a file as a German spreadsheet saves it', async () => {
  const sales = fileWith(
    'sales.csv',
    '\ufeffid;state;amount\r\n1;NY;500,00\r\n2;CA;600\r\n3;TX;0\r\n4;FL;800\r\n5;;1.000,00\r\n',
  )
  const output = join(folderWith(), 'taxed')
  assert.equal(await run('sales-tax', sales, output), 'Tax: 142.00\nRevenue: 2900.00\nFaulty sales: 2\nRows saved: 5\n')
  assert.deepEqual(readdirSync(output), ['_SUCCESS', 'part-00000.parquet'])
})

test('word count', async () => {
  const lines = (await run('word-count')).split('\n').map((line) => line.trim())
  assert.deepEqual(lines.slice(0, 5), [
    '4  the (article)',
    '2  an (article)',
    '2  ember',
    '2  swarm',
    '1  and (conjunction)',
  ])
})

test('logistic regression finds the weights, and makes its points once', async () => {
  const [, weights, accuracy, generated] = /Weights: (.*)\nAccuracy: (.*)%\nPoints generated: (.*)\n/.exec(
    await run('logistic-regression', '5000', '30'),
  )
  for (const [index, weight] of [1.5, -2, 0.5, 3, -1].entries())
    assert.ok(Math.abs(weights.split(', ')[index] - weight) < 0.3, weights)
  assert.ok(accuracy > 78, accuracy)
  assert.equal(generated, '5000')
})
