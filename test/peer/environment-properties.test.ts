/** Random calls give in a realm what they give in Node: the same value, or an error of the same class and code. */
import assert from 'node:assert/strict'
import { createRequire } from 'node:module'
import { test } from 'node:test'
import fc from 'fast-check'
import { createRealm } from '../support/environment-realm.js'
import { comparesWithNode20 } from '../support/needs.js'

const require = createRequire(import.meta.url)
const realm = createRealm()
const FACTOR = Number(process.env.FUZZ_FACTOR ?? 1)

function outcomeOf(action) {
  try {
    return JSON.stringify(action(), (_, value) => (/number|bigint/.test(typeof value) ? String(value) : value))
  } catch ({ name, code }) {
    return `${name} ${code}`
  }
}

/** `call` is self-contained, and gets `require` and the values, which travel as JSON. */
function agrees(name: string, runs: number, arbitraries: fc.Arbitrary<unknown>[], call): void {
  test(name, comparesWithNode20, () => {
    const inRealm = realm.run(`() => ${call}`)
    const property = fc.property(fc.tuple(...arbitraries), (values) => {
      const text = JSON.stringify(values)
      const ours = outcomeOf(() => inRealm(realm.require, ...realm.global.JSON.parse(text)))
      assert.equal(
        ours,
        outcomeOf(() => call(require, ...JSON.parse(text))),
      )
    })
    fc.assert(property, { seed: 1, numRuns: runs * FACTOR })
  })
}

const oneOf = (words: string) => fc.constantFrom(...words.trim().split(/\s+/))
const joined = (pieces: fc.Arbitrary<string>, maxLength = 12) =>
  fc.array(pieces, { maxLength, size: 'max' }).map((all) => all.join(''))
const encoding = oneOf('utf8 UTF-8 hex base64 base64url latin1 ascii utf16le')
const text = joined(fc.constantFrom(...'abfAQ09+/-_= \né€😀\0', '\ud800', '\ufeff', 'YWJj', 'x'.repeat(40)))
const byte = fc.oneof(fc.nat(255), fc.constantFrom(0, 97, 98, 0x80, 0xbf, 0xc3, 0xd8, 0xdc, 0xe2, 0xed, 0xf0, 0x9f))
const bytes = fc.oneof(fc.array(byte, { maxLength: 16, size: 'max' }), fc.array(byte, { maxLength: 150, size: 'max' }))
const index = fc.oneof({ weight: 9, arbitrary: fc.integer({ min: -3, max: 18 }) }, fc.constantFrom(1.5, 999, -999))
const indices = (maxLength: number) => fc.array(index, { maxLength })

agrees('Buffer encodes text', 1000, [text, encoding], (_, text, encoding) => [
  Buffer.from(text, encoding),
  Buffer.byteLength(text, encoding),
])

agrees('Buffer decodes bytes', 1000, [bytes, encoding, indices(2)], (_, bytes, encoding, range) =>
  Buffer.from(bytes).toString(encoding, ...range),
)

agrees(
  'Buffer takes text in',
  2000,
  [oneOf('write fill'), text, indices(2), encoding],
  (_, method, text, range, encoding) => {
    const buffer = Buffer.alloc(16, 1)
    return [buffer[method](text, ...range, encoding), buffer]
  },
)

const few = fc.array(fc.constantFrom(97, 98, 0), { maxLength: 12, size: 'max' })
const needle = fc.oneof(
  joined(oneOf('a b'), 3),
  fc.constantFrom(97, 353, -159),
  fc.array(fc.constantFrom(97, 98), { maxLength: 2 }),
)
agrees(
  'Buffer searches',
  3000,
  [oneOf('indexOf lastIndexOf includes'), few, needle, indices(1), fc.subarray(['latin1'])],
  (_, method, bytes, needle, start, encoding) =>
    Buffer.from(bytes)[method](Array.isArray(needle) ? Buffer.from(needle) : needle, ...start, ...encoding),
)

agrees(
  'Buffer copies and compares',
  3000,
  [oneOf('copy compare fill equals'), few, few, indices(4)],
  (_, method, own, other, range) => {
    const buffers = [Buffer.from(own), Buffer.from(other)]
    return [buffers[0][method](buffers[1], ...range.slice(0, method === 'fill' ? 2 : 4)), buffers]
  },
)

agrees(
  'Buffer slices and swaps',
  500,
  [oneOf('slice subarray swap16 swap32 swap64'), bytes, indices(2)],
  (_, method, bytes, range) => Buffer.from(bytes)[method](...range),
)

const methods = (prefix: string) =>
  fc.constantFrom(...Object.keys(Buffer.prototype).filter((name) => new RegExp(`^${prefix}.`).test(name)))
agrees('Buffer reads numbers', 3000, [methods('read'), bytes, index, fc.nat(7)], (_, method, bytes, ...place) =>
  Buffer.from(bytes)[method](...place),
)

const number = fc
  .tuple(fc.nat(65), fc.constantFrom(-1, 1), fc.constantFrom(-1, -0.5, 0, 1))
  .map(([bits, sign, step]) => sign * 2 ** bits + step)
agrees('Buffer writes numbers', 4000, [methods('write'), number, index, fc.nat(7)], (_, method, value, ...place) => {
  const buffer = Buffer.alloc(16)
  return [buffer[method](method.includes('Big') ? BigInt(Math.trunc(value)) : value, ...place), buffer]
})

agrees(
  'StringDecoder joins chunks',
  1000,
  [encoding, fc.array(fc.array(byte, { maxLength: 4 }))],
  (require, encoding, chunks) => {
    const decoder = new (require('node:string_decoder').StringDecoder)(encoding)
    return chunks.map((chunk) => decoder.write(Buffer.from(chunk))).join('') + decoder.end()
  },
)

const path = joined(oneOf('/ / . .. a b.c .d'), 7)
agrees(
  'path',
  4000,
  [oneOf('join normalize dirname basename extname parse isAbsolute'), fc.array(path, { minLength: 1, maxLength: 2 })],
  (require, method, paths) => require('node:path')[method](...paths),
)
agrees('path between absolute paths', 1000, [oneOf('resolve relative'), path, path], (require, method, from, to) =>
  require('node:path')[method](`/${from}`, `/${to}`),
)

const urlPiece = fc.oneof(
  oneOf(
    `/ / // . .. : @ ? # % %2e %41 %C3 a B example.com 0x7f.1 1.2.3.4 [::1] :80 :443 :99999 é ß 。 😀 xn-- xn--bcher-kva C: & = +`,
  ),
  fc.constantFrom(...' \t\\^|`{}<>"\'[]~;'),
)
const urlText = joined(urlPiece, 7)
const url = fc
  .tuple(oneOf('http:// https://a/ ws://a file:// file:///a/ app://h/ app: blob:http://a/'), urlText)
  .map((all) => all.join(''))

// Where Node 20 strays from the URL Standard, tasks follow the standard. The filters here leave those cases out.
const hasNoDotDot = (text) => !/(\.|%2e)\t*(\.|%2e)/.test(text)
const hasWholeEscapes = (text) => !/%(?!41|2e)/.test(text) || !/[^ -~]/.test(text)

agrees('URL parses', 3000, [url.filter((text) => !text.startsWith('app') || hasNoDotDot(text))], (_, text) => {
  const { href, origin, host, pathname, searchParams } = new URL(text)
  return [href, origin, host, pathname, [...searchParams]]
})
agrees('URL resolves', 2000, [urlText, oneOf('http://u@a/b/c?d#e file:///a/b')], (_, text, base) => new URL(text, base))
agrees(
  'URL takes new parts',
  2000,
  [oneOf('http://a/b?c#d file:///a'), oneOf('username hostname port pathname search hash'), urlText],
  (_, base, name, text) => Object.assign(new URL(base), { [name]: text }),
)
agrees('queries', 1000, [urlText.filter(hasWholeEscapes)], (require, text) => {
  const { parse, stringify } = require('node:querystring')
  return [`${new URLSearchParams(text)}`, `${new URLSearchParams({ [text]: text })}`, parse(text), stringify({ text })]
})
agrees('file URLs', 1000, [urlText], (require, text) => {
  const { pathToFileURL, fileURLToPath } = require('node:url')
  return [pathToFileURL(`/${text}`), fileURLToPath(pathToFileURL(`/${text}`))]
})
agrees('the legacy URL parser', 2000, [url], (require, text) =>
  require('node:url').parse(text.replace(/:(?=.*:)/g, ''), true),
)

const hash = oneOf('md5 sha1 sha224 sha256 sha384 sha512 sha512-256 sha3-256 sha3-512 ripemd160')
agrees('hashes', 500, [hash, bytes, text, encoding, encoding], (require, name, bytes, text, from, to) => {
  const { createHash, createHmac } = require('node:crypto')
  return [createHash(name), createHmac(name, Buffer.from(bytes))].map((hash) =>
    hash.update(Buffer.from(bytes)).update(text, from).digest(to),
  )
})

const tuning = fc.record(
  {
    level: fc.integer({ min: -1, max: 9 }),
    strategy: fc.nat(4),
    memLevel: fc.integer({ min: 1, max: 9 }),
    windowBits: fc.integer({ min: 9, max: 15 }),
  },
  { requiredKeys: [] },
)
const FORMATS = [
  ['deflate', 'inflate'],
  ['gzip', 'gunzip'],
  ['deflateRaw', 'inflateRaw'],
]

test("zlib and Node's inflate each other's output", () => {
  const [ours, nodes] = [realm.require('node:zlib'), require('node:zlib')]
  const data = fc
    .array(fc.tuple(bytes, fc.nat(300)))
    .map((runs) => Buffer.concat(runs.flatMap(([run, count]) => Array(count).fill(Buffer.from(run)))))
  const property = fc.property(fc.constantFrom(...FORMATS), data, tuning, ([pack, unpack], data, options) => {
    assert.ok(data.equals(nodes[`${unpack}Sync`](ours[`${pack}Sync`](data, options))))
    assert.ok(data.equals(ours[`${unpack}Sync`](nodes[`${pack}Sync`](data, options))))
  })
  fc.assert(property, { seed: 1, numRuns: 100 * FACTOR })
})

agrees(
  'zlib meets damage',
  1000,
  [fc.constantFrom(...FORMATS), text, fc.nat(40), byte, fc.nat(3)],
  (require, [pack, unpack], text, place, byte, cut) => {
    const zlib = require('node:zlib')
    const packed = zlib[`${pack}Sync`](text, { level: 0 })
    packed[place] = byte
    return zlib[`${unpack}Sync`](packed.subarray(0, packed.length - cut))
  },
)
