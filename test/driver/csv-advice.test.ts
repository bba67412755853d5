/** Each message that names an option is tested by taking its advice, which must give the right rows and end the message. */
import assert from 'node:assert/strict'
import { test } from 'node:test'
import { runInNewContext } from 'node:vm'
import { integers } from '../support/clusters.js'
import { fileCluster, inputWith, listening } from '../support/files.js'

const sc = await fileCluster()

const sparkPart = (index) => `part-0000${index}-0a1b2c3d-0000-4000-8000-000000000000-c000.csv`
const column = (name, ...values) => values.map((value) => ({ [name]: value }))
const table = (names, ...rows) =>
  rows.map((cells) => Object.fromEntries(cells.map((cell, at) => [names.split(' ')[at], cell])))
const FILLER = '0,y\n'.repeat(70_000)

/** What the case is, its input, its options, the right rows, and which of the message's pieces of advice fits it. */
const ADVICE = [
  ['a comment above the header', '# by x, v2\na,b\np,q\n', {}, table('a b', ['p', 'q'])],
  ['a header that is taken for a title', 'a,\np,x\nq,y\n', {}, table('a _c1', ['p', 'x'], ['q', 'y']), 1],
  [
    'one column with a semicolon in one part',
    { a: 'x\ny\n', b: 'c;d\n' },
    { header: false },
    column('_c0', 'x', 'y', 'c;d'),
  ],
  ["pandas' infinity", 'a\n1.5\ninf\n-inf\n', {}, column('a', 1.5, Infinity, -Infinity)],
  ['lists of ids', 'a,b\n1,"1,2"\n2,"3,10"\n', {}, table('a b', [1, '1,2'], [2, '3,10']), 0, /"b" is text/],
  [
    'one number against many',
    'a\tb\nx\t1.250\nx\t2.500\nx\t2,5\n',
    {},
    table('a b', ['x', 1250], ['x', 2500], ['x', 2.5]),
    1,
  ],
  ['headerless parts', { a: '1,x\n2,y\n', b: '3,z\n' }, {}, table('_c0 _c1', [1, 'x'], [2, 'y'], [3, 'z'])],
  ['headerless parts of words', { a: 'p,x\n', b: 'q,z\n' }, {}, table('_c0 _c1', ['p', 'x'], ['q', 'z'])],
  [
    'named headerless parts',
    { a: '1,x\n2,y\n', b: '3,z\n' },
    { columns: ['n', 't'] },
    table('n t', [1, 'x'], [2, 'y'], [3, 'z']),
  ],
  [
    'named headerless parts of words',
    { a: 'p,x\n', b: 'q,z\n' },
    { columns: ['n', 't'] },
    table('n t', ['p', 'x'], ['q', 'z']),
  ],
  ['a named headerless file of words', 'p,x\nq,z\n', { columns: ['n', 't'] }, table('n t', ['p', 'x'], ['q', 'z'])],
  ["Spark's one part of words", { [sparkPart(0)]: 'p,x\nq,z\n' }, {}, table('_c0 _c1', ['p', 'x'], ['q', 'z'])],
  [
    'a first row with a date',
    'x,2024-01-02\ny,2023-11-12\n',
    {},
    table('_c0 _c1', ['x', '2024-01-02'], ['y', '2023-11-12']),
  ],
  [
    'a first row whose word recurs',
    'x,on\ny,off\nz,on\n',
    {},
    table('_c0 _c1', ['x', 'on'], ['y', 'off'], ['z', 'on']),
  ],
  ['a first row with two equal cells', '1,1\n2,3\n', {}, table('_c0 _c1', [1, 1], [2, 3])],
  ['a header of numbers', '0,1\n5,6\n', {}, table('0 1', [5, 6]), 1],
  ['a title', 'Report\n\nmade today\na,b\n1,2\n3,4\n', {}, table('a b', [1, 2], [3, 4])],
  ['a title of two cells', 'Report,May,\na,b,c\n1,2,3\n', {}, table('a b c', [1, 2, 3])],
  [
    'a repeated header',
    'a,b\n1,2\n"a",b\n3,4\n',
    {},
    table('a b', ['1', '2'], ['a', 'b'], ['3', '4']),
    0,
    /partly|mostly/,
  ],
  ['a repeated header of one column', 'a\nx\na\ny\n', {}, column('a', 'x', 'y')],
  ['a row of the names in another order', 'a,b\nx,y\nb,a\n', {}, table('a b', ['x', 'y'], ['b', 'a'])],
  ['two delimiters that fit', 'a,b;c\n1,x;2\n', {}, table('a,b c', ['1,x', 2]), 1],
  ['a delimiter that nearly fits', 'a;b,c;d\n1;x,y;3\n4;x,y\n', {}, undefined, 0, /padShortRows/],
  ['a rare delimiter', 'a b\n1 x\n', {}, table('a b', [1, 'x'])],
  ['one column with spaces', 'full name\nx y\n', {}, column('full name', 'x y'), 1],
  ['one column of decimal commas', 'p\n1,5\n2\n', {}, column('p', 1.5, 2)],
  ['short rows', 'a,b,c\n1,2,3\n4\n', {}, table('a b c', [1, 2, 3], [4, null, null])],
  ['a malformed row', 'a,b\n1,2\n3,4,5\n6,7\n', {}, table('a b', [1, 2], [6, 7]), 0, /Skipped 1 malformed row/],
  ['a comment', 'a,b\n1,2\n# so it is\n3,4\n', {}, table('a b', [1, 2], [3, 4])],
  ['a comment with a quote', 'a,b\n1,2\n#x,"so\n3,4\n', {}, table('a b', [1, 2], [3, 4])],
  ['tabs and no quoting', 'a\tb\n1\t"Odd" one\n', {}, table('a b', [1, '"Odd" one'])],
  ['tabs and a lone quote', 'a\tb\n1\t"Odd\n2\tx\n', {}, table('a b', [1, '"Odd'], [2, 'x'])],
  ['tabs and a quote in the header', '"a" x\tb\n1\t2\n', {}, [{ '"a" x': 1, b: 2 }]],
  ['quotes that swallow a row', 'a,b\n1,"\n2,"\n', {}, table('a b', [1, '"'], [2, '"'])],
  ['apostrophes as quotes', "a,b\n1,'x,y'\n", {}, table('a b', [1, 'x,y'])],
  ["Spark's backslashes", { [sparkPart(0)]: 'a,b\n1,"x\\\\y,z"\n' }, {}, table('a b', [1, 'x\\y,z'])],
  ['doubled quotes under a backslash', 'a,b\n1,"x""y"\n', { escape: '\\' }, table('a b', [1, 'x"y'])],
  ['rows of nulls', 'a,b\n1,2\n,\n', {}, table('a b', [1, 2], [null, null])],
  ['NA', 'a,b\nNA,\nNA,x\n-,y\n5,z\n', {}, table('a b', [null, null], [null, 'x'], [null, 'y'], [5, 'z'])],
  ['NA in a declared column', 'a,b\nNA,\n', { types: { a: 'number' } }, table('a b', [null, null])],
  ['plus signs', 'd;e\n+1,5;x\n+1,250;y\n', {}, table('d e', [1.5, 'x'], [1.25, 'y'])],
  ['thousands that no number confirms', 'a\tb\n1,250\tx\n', {}, table('a b', [1250, 'x'])],
  ['thousands that a neighbour confirms', 'a;b\n1,5;1.250\n', {}, table('a b', [1.5, 1250]), 1],
  [
    'a neighbour that disputes the mark',
    'ids,ms\n"1,2",1.250\n',
    {},
    table('ids ms', ['1,2', 1.25]),
    0,
    /"ids" is text/,
  ],
  [
    'a mark without a survey',
    'a;b\n1,250;x\n',
    { inferTypes: false, types: { a: 'number' } },
    table('a b', [1.25, 'x']),
    1,
  ],
]

for (const [name, content, options, rows, choice = 0, stillSaid = /^$/] of ADVICE) {
  test(`the advice on ${name} is safe to follow`, async (t) => {
    const hear = listening(t)
    const { said } = await hear(() => sc.csvFile(inputWith(content), options).collect())
    const advice = said.match(/\{ \w+: (?:\{.*?\}|.)*? \}/g)?.[choice]
    assert.ok(advice, said)
    const advised = { ...options, ...structuredClone(runInNewContext(`(${advice})`)) }
    const after = await hear(() => sc.csvFile(inputWith(content), advised).collect())
    assert.deepEqual(after.items, rows, `${said}\n${after.said}`)
    assert.match(after.said, stillSaid)
  })
}

/** What the case is, its input, the right rows, and its options. */
const UNDOUBTED = [
  ['files of two countries', { de: 'k;n\nc;2,5\n', us: 'k,n\na,1.250\n' }, table('k n', ['c', 2.5], ['a', 1.25])],
  ['IP addresses', 'ip,ms\n192.168.100.200,1.250\n', table('ip ms', ['192.168.100.200', 1.25])],
  ['an amount like an address', 'n;x\n1.200.100.100;a\n1.999;b\n', table('n x', [1200100100, 'a'], [1999, 'b'])],
  [
    'a mark that only another part shows',
    { a: 'k\tv\nx\t2.500\n', b: 'k\tv\ny\t1,5\n' },
    table('k v', ['x', 2500], ['y', 1.5]),
  ],
  ['telephone numbers', 'tel\n+4915112345678\n+14155550100\n', column('tel', '+4915112345678', '+14155550100')],
  ['years as names', 'land,2020,2021\nx,1,2\n', table('land 2020 2021', ['x', 1, 2])],
  ['a last delimiter only in rows', 'a;b\nx;1,5;\nu;2,5;\n', table('a b', ['x', 1.5], ['u', 2.5])],
  [
    'named parts in another order',
    { a: 'a,b\n1,2\n', b: 'b,a\n20,10\n' },
    table('x y', [1, 2], [10, 20]),
    { columns: ['x', 'y'] },
  ],
  ['a quoted null in one column', 'a\nx\n""\n', column('a', 'x', null)],
  ['empty strings on request', 'a,b\n"",\n', table('a b', ['', null]), { emptyStrings: true }],
  [
    "Spark's rows of nulls",
    { [sparkPart(0)]: ',\n1,x\n' },
    table('_c0 _c1', [null, null], [1, 'x']),
    { header: false },
  ],
  ['backslashes in plain CSV', 'a,b\n"C:\\","\\\\host"\n', table('a b', ['C:\\', '\\\\host'])],
  ['headerless short rows', '1\n2,3\n', table('_c0 _c1', [1, null], [2, 3]), { header: false, padShortRows: true }],
]

for (const [name, content, rows, options = {}] of UNDOUBTED) {
  test(`input with ${name} is read rightly, without a word`, async (t) => {
    assert.deepEqual(await listening(t)(() => sc.csvFile(inputWith(content), options).collect()), {
      items: rows,
      said: '',
    })
  })
}

test('escapes, comments and byte-order marks survive a cut at any byte', async (t) => {
  listening(t)
  const text = '#,"\na,b\n"7\\"","x\\\\"\n#"\n\ufeff"\n#\\",\n",y\n\ufeffa,b\nz,"\\n"\n'
  for (const partitions of integers(1, text.length)) {
    assert.deepEqual(
      await sc.csvFile(inputWith(text), { partitions, comment: '#' }).collect(),
      table('a b', ['7"', 'x\\'], ['\n#",\n', 'y'], ['z', '\\n']),
    )
  }
})

test('a backslash far down a file is named, and skipping is not offered for what would lose good rows', async (t) => {
  const hear = listening(t)
  const path = inputWith(`a,b\n${FILLER}1,"7\\""\n2,x\n3,"a,b"\n`)
  const { said } = await hear(() => sc.csvFile(path).count())
  assert.match(said, /line 70002 .* runs over lines 70002 to 70004.*\{ escape: '\\\\' \}\.$/)
  assert.deepEqual(await hear(() => sc.csvFile(path, { escape: '\\' }).count()), { items: 70_003, said: '' })
  const skipping = await hear(() => sc.csvFile(path, { malformedRows: 'skip' }).count())
  assert.match(skipping.said, /Skipped 1 malformed row.*That makes 3 lines, which may hold good rows/)
})

test('parts that differ in their decimal mark are refused once a number depends on it', async () => {
  const parts = inputWith({ a: 'v;w\n1,5;x\n1.250;x\n', b: 'v;w\n2.5;x\n' })
  await assert.rejects(
    sc.csvFile(parts).count(),
    /has "1,5", and line 2 of \S+b has "2\.5"\. Read such files apart.*decimal/,
  )
})

test('a padded title above years is left out', async (t) => {
  const { items, said } = await listening(t)(() => sc.csvFile(inputWith('Report,,\nland,2020,2021\nx,1,2\n')).collect())
  assert.deepEqual(items, table('land 2020 2021', ['x', 1, 2]))
  assert.match(said, /\{ skipLines: 1 \}/)
})
