import assert from 'node:assert/strict'
import { execFileSync } from 'node:child_process'
import { readFileSync } from 'node:fs'
import { test } from 'node:test'
import { gzipSync } from 'node:zlib'
import { generateLog } from '../../examples/support/generate-log.js'
import { cli, fileWith, startCoordinator, startPeer, succeeds } from '../support/processes.js'

const analyse = async (file, options = {}) =>
  (await succeeds(cli(['run', 'examples/access-log.ts', file], options))).stdout
const countsOf = (section) =>
  Object.fromEntries([...section.matchAll(/^ +(\d+) {2}(.+)$/gm)].map(([, count, label]) => [label, Number(count)]))

test('it counts what awk counts, embedded and on a coordinator with peers', async (t) => {
  const log = generateLog()
  const program =
    'NF < 10 { n["malformed lines"]++; next } { n[substr($9, 1, 1) "xx"]++ } END { for (k in n) print " " n[k] "  " k }'
  const embedded = await analyse(log)
  assert.deepEqual(
    countsOf(embedded.split('\n\n')[0]),
    countsOf(execFileSync('awk', [program, log], { encoding: 'utf8' })),
  )

  const { env, joinLink, running } = await startCoordinator(t)
  await Promise.all([startPeer(t, joinLink), startPeer(t, joinLink)])
  assert.equal(await analyse(fileWith('access.log.gz', gzipSync(readFileSync(log))), { env }), embedded)
  assert.match(running.stderr, /Driver access-log connected/)
})

test('it takes the odd lines of real logs', async () => {
  const lines = [
    '::1 - frank smith [10/Oct/2000:13:55:36 -0700] "GET /a?x=1 HTTP/1.0" 200 2326',
    'host - - [10/Oct/2000:13:55:36 -0700] "GET /a HTTP/2.0" 304 - "-" "Agent \\"quoted\\" caf\xe9"',
    'host - - [10/Oct/2000:13:55:36 -0700] "\\x16\\x03\\x01" 400 0 "-" "-"',
    'host - - [10/Oct/2000:13:55:36 -0700] "GET /\x1b[2J HTTP/1.1" 499 0',
    '',
    'host - - [10/Oct/2000:13:55:36 -0700] "GET /b HTTP/1.1" 999 0',
    'noise',
  ]
  const [responses, statuses, paths] = (await analyse(fileWith('odd.log', Buffer.from(lines.join('\r\n'), 'latin1'))))
    .split('\n\n')
    .map(countsOf)
  assert.deepEqual(responses, { '1xx': 0, '2xx': 1, '3xx': 1, '4xx': 2, '5xx': 0, 'malformed lines': 2 })
  assert.deepEqual(Object.keys(statuses), [
    '200 OK',
    '304 Not Modified',
    '400 Bad Request',
    '499 (not a standard code)',
  ])
  assert.deepEqual(paths, { '/a': 2, '/\ufffd[2J': 1 })
})
