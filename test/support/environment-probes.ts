/**
 * Each probe must give the same in a task as in Node. It uses nothing from outside itself but `require`, which gives
 * Node's modules, and returns data that JSON can hold.
 */
export const PROBES: Record<string, (require) => unknown> = {
  buffer: (require) => {
    const { Buffer: Imported, constants, isUtf8, isAscii } = require('node:buffer')
    const bytes = Buffer.from('héllo wörld')
    const view = bytes.slice(1, 3)
    view[0] = 65
    const memory = new WebAssembly.Memory({ initial: 1, maximum: 1, shared: true }).buffer
    const shared = Buffer.from(memory, 4, 100).fill('é')
    return [
      [Imported === Buffer, bytes.constructor.name, bytes instanceof Uint8Array, typeof constants.MAX_LENGTH],
      [bytes, view, bytes.map((byte) => byte + 1), Buffer.of(1, 2), new Uint8Array(memory, 3, 3).join(), `${shared}`],
      [Buffer.from([257, -1, 1.5, '7']), Buffer.from(new Uint16Array([1, 258])), Buffer.from(bytes.toJSON())],
      [Buffer.from(new String('ab')), Buffer.from({ length: 2 }), Buffer.copyBytesFrom(new Uint16Array([1, 258]), 1)],
      [Buffer.concat([bytes, view], 20), Buffer.alloc(5, 'YWI', 'base64url'), Buffer.from('\ufeffa').toString().length],
      [isUtf8(bytes), isUtf8(shared), isAscii(bytes), Buffer.isEncoding('UCS-2'), Buffer.isBuffer(new Uint8Array(1))],
      Object.keys(Buffer.prototype).sort(),
    ]
  },

  base64: () => {
    try {
      return atob('*')
    } catch ({ name }) {
      return [name, atob(btoa('é'))]
    }
  },

  stringDecoder: (require) => {
    const { StringDecoder } = require('node:string_decoder')
    function Heir() {
      StringDecoder.call(this, 'utf-8')
    }
    Heir.prototype = StringDecoder.prototype
    const decoder = new Heir()
    return [decoder.encoding, ...[...Buffer.from('a€😀')].map((byte) => decoder.write(Buffer.of(byte))), decoder.end()]
  },

  path: (require) => {
    const path = require('node:path')
    return [
      [path.join('a', '..', '..', 'b/'), path.resolve('/a', 'b', '../c'), path.relative('/a/b', '/a/c/d')],
      [path.parse('/a/b.tar.gz'), path.format({ name: 'a', ext: 'txt' }), path.basename('/a/b.js', '.js')],
      [path.sep, path.posix === require('node:path/posix'), path.win32.sep],
    ]
  },

  inspect: (require) => {
    const { inspect, format, stripVTControlCharacters } = require('node:util')
    class Point {
      x = 1
      get y() {
        return 2
      }
    }
    const cycle = { name: 'a' }
    cycle.self = cycle
    const error = Object.assign(new RangeError('no', { cause: 1 }), { stack: 'RangeError: no\n    at here', code: 'X' })
    const values = [
      [
        new Point(),
        Point,
        cycle,
        error,
        Object.create(null),
        { a: { b: { c: { d: 1 } } } },
        Object.assign([], { 2: 1 }),
      ],
      [new Map([[{}, new Set([1n])]]), new Date(0), /a/g, Symbol('s'), -0, "it's", new Number(1), async () => {}],
      [Buffer.alloc(60), new Float32Array(2), new ArrayBuffer(2), new DataView(new ArrayBuffer(1)), new WeakSet()],
      [Array.from({ length: 120 }, (_, index) => index * 7), 'line\n'.repeat(30), { [Symbol('key')]: 1, 'a-b': 2 }],
      [
        new AbortController(),
        new URL('http://a/b?c=1'),
        new URLSearchParams('a=1&b=2'),
        new Blob(['a']),
        { [inspect.custom]: () => 'own' },
      ],
    ].flat()
    return [
      values.map((value) => inspect(value)),
      values.map((value) => format('%s', value)),
      format('%d %i %f %j %o %O %c%% %x', '1.5', 2.9, '3e2', { a: 1 }, [1], { b: 2 }, 'css', 'more', { c: 3 }),
      inspect({ b: [1], a: 'x' }, { colors: true, sorted: true, compact: false }),
      stripVTControlCharacters('\x1b[1ma\x1b[0m'),
    ]
  },

  types: (require) => {
    const { types } = require('node:util')
    const values = [
      [
        {},
        [],
        null,
        1,
        new Map(),
        new Set(),
        new WeakMap(),
        new WeakSet(),
        new Date(),
        /a/,
        new Error(),
        Promise.resolve(),
      ],
      [Object(1), Object(''), Object(true), Object(1n), Object(Symbol()), Buffer.alloc(1), new Float64Array(1)],
      [new ArrayBuffer(1), new DataView(new ArrayBuffer(1)), async () => {}, function* () {}, (function* () {})()],
      [new Map().keys(), new Set().values(), Object.create(Map.prototype), { [Symbol.toStringTag]: 'Date' }],
    ].flat()
    const names = Object.keys(types).filter((name) => !/Proxy|Float16|EventTarget/.test(name))
    return values.map((value) => names.filter((name) => types[name](value)).sort())
  },

  util: async (require) => {
    const { promisify, callbackify, inherits, deprecate } = require('node:util')
    function Heir() {}
    inherits(Heir, Map)
    return [
      await promisify((value, done) => done(null, value + 1))(1),
      await promisify((done) => done(new Error('no')))().catch(({ message }) => message),
      await new Promise((done) => callbackify(async () => Promise.reject(null))((error) => done(error.code))),
      [await promisify(setTimeout)(1, 'late'), await promisify(setImmediate)('soon')],
      [Heir.super_ === Map, new Heir() instanceof Map, typeof deprecate(() => {}, 'old')],
    ]
  },

  deepEquality: (require) => {
    const assert = require('node:assert')
    const make = () => {
      const cycle = []
      cycle.push(cycle)
      return [
        [
          0,
          -0,
          '0',
          null,
          undefined,
          Number.NaN,
          {},
          Object.create(null),
          [],
          new Array(1),
          [undefined],
          { 0: 1 },
          [1],
          ['1'],
        ],
        [new Date(0), new Date(1), /a/, /a/g, new Error('a'), new Error('b'), new TypeError('a'), Object(1), Object(2)],
        [
          new Set([1, {}]),
          new Set([{}, 1]),
          new Set(['1', {}]),
          new Set([{}, {}]),
          new Map([[{}, 1]]),
          new Map([[{}, '1']]),
        ],
        [
          Buffer.of(1),
          Uint8Array.of(1),
          Float32Array.of(0),
          Float32Array.of(-0),
          new ArrayBuffer(1),
          new ArrayBuffer(2),
        ],
        [cycle, { [Symbol.for('a')]: 1 }, new URL('a:b'), new URL('a:c'), new Error('a', { cause: 1 })],
      ].flat()
    }
    const holds = (check, left, right) => {
      try {
        check(left, right)
        return 1
      } catch {
        return 0
      }
    }
    return [assert.deepStrictEqual, assert.deepEqual, assert.equal, assert.strict.equal].map((check) =>
      make().map((left) =>
        make()
          .map((right) => holds(check, left, right))
          .join(''),
      ),
    )
  },

  assert: async (require) => {
    const assert = require('node:assert')
    const fail = () => {
      throw Object.assign(new TypeError('bad'), { code: 1 })
    }
    const checks = [
      [
        () => assert(0, 'own'),
        () => assert.ok(1),
        () => assert.fail(),
        () => assert.ifError(0),
        () => assert.match('a', /b/),
      ],
      [() => assert.throws(fail, TypeError), () => assert.throws(fail, RangeError), () => assert.throws(() => {})],
      [() => assert.throws(fail, { message: /^b/, code: 1 }), () => assert.throws(fail, { code: 2 })],
      [() => assert.doesNotThrow(fail), () => assert.doesNotThrow(fail, RangeError), () => assert(0, new RangeError())],
      [() => assert.rejects(async () => fail(), /bad/), () => assert.rejects(Promise.resolve())],
    ].flat()
    const told = (error) => [error.name, error.code, error.operator, error.generatedMessage || error.message]
    return Promise.all(
      checks.map((check) =>
        Promise.resolve()
          .then(check)
          .then(() => 'held', told),
      ),
    )
  },

  events: async (require) => {
    const EventEmitter = require('node:events')
    const [emitter, log] = [new EventEmitter(), []]
    emitter.on('a', (value) => log.push(value)).prependOnceListener('a', () => log.push('first'))
    emitter.on(EventEmitter.errorMonitor, () => log.push('monitored'))
    const [next, all] = [EventEmitter.once(emitter, 'a'), EventEmitter.on(emitter, 'a')]
    for (const value of [1, 2]) emitter.emit('a', value)
    emitter.emit('error', new Error('end'))
    try {
      for await (const args of all) log.push(args)
    } catch ({ message }) {
      log.push(message)
    }
    try {
      emitter.emit('error', 'unheard')
    } catch ({ code, message }) {
      log.push(code, message)
    }
    const aborted = await EventEmitter.once(emitter, 'b', { signal: AbortSignal.abort() }).catch(({ code }) => code)
    return [log, await next, aborted, emitter.listenerCount('a'), EventEmitter.EventEmitter === EventEmitter]
  },

  streams: async (require) => {
    const { Readable, Transform, Writable, PassThrough } = require('node:stream')
    const { pipeline } = require('node:stream/promises')
    const { text, json } = require('node:stream/consumers')
    const [written, sunk] = [[], []]
    const upper = new Transform({ transform: (chunk, _, done) => done(null, `${chunk}`.toUpperCase()) })
    await pipeline(
      Readable.from(['a', 'b']),
      upper,
      new Writable({ write: (chunk, _, done) => done(null, written.push(chunk)) }),
    )
    await pipeline(
      Readable.from(['c']),
      Writable.fromWeb(new WritableStream({ write: (chunk) => void sunk.push(`${chunk}`) })),
    )
    const through = new PassThrough()
    const piped = new Blob(['[1]']).stream().pipeTo(Writable.toWeb(through))
    async function* broken() {
      yield 'a'
      throw new Error('broken')
    }
    return [
      [written, sunk, await json(through), await piped],
      await Readable.from([1, 2, 3])
        .map((value) => 2 * value)
        .filter((value) => value > 2)
        .toArray(),
      await pipeline(broken, new PassThrough()).catch(({ message }) => message),
      await text(Readable.fromWeb(Readable.toWeb(Readable.from([Buffer.from('é')], { objectMode: false })))),
    ]
  },

  zlib: async (require) => {
    const zlib = require('node:zlib')
    const { Readable } = require('node:stream')
    const { buffer } = require('node:stream/consumers')
    const data = Buffer.from(Array.from({ length: 60_000 }, (_, index) => (index * index) % 1009).join())
    const [packed, dictionary] = [zlib.gzipSync(data), Buffer.from('hello')]
    const failure = (action) =>
      Promise.resolve()
        .then(action)
        .catch(({ code, errno, message }) => [code, errno, message])
    const flushing = zlib.createDeflateRaw()
    flushing.write('early')
    await new Promise((done) => flushing.flush(zlib.constants.Z_SYNC_FLUSH, done))
    const pieces = Array.from({ length: 50 }, (_, index) => data.subarray(index * 5000, (index + 1) * 5000))
    const withDictionary = zlib.deflateSync('hello hello', { dictionary })
    return [
      [
        zlib.crc32(data),
        zlib.Z_FINISH,
        `${zlib.constants.Z_MAX_CHUNK}`,
        zlib.unzipSync(Buffer.concat([packed, packed, Buffer.alloc(9)])).length,
      ],
      (await require('node:util').promisify(zlib.gunzip)(packed)).equals(data),
      (await buffer(Readable.from(pieces).pipe(zlib.createGzip()).pipe(zlib.createUnzip()))).equals(data),
      (await buffer(zlib.createInflate().end(Buffer.concat([zlib.deflateSync(data), dictionary])))).equals(data),
      `${zlib.inflateRawSync(flushing.read(), { finishFlush: zlib.constants.Z_SYNC_FLUSH })}`,
      `${zlib.inflateSync(withDictionary, { dictionary })}`,
      await failure(() => zlib.inflateSync(withDictionary)),
      await failure(() => zlib.gunzipSync(packed.subarray(0, 99))),
      await failure(() => zlib.inflateSync(Buffer.alloc(0))),
      await failure(() => buffer(zlib.createGunzip().end('not gzip'))),
      await failure(() => zlib.gunzipSync(packed, { maxOutputLength: 9 })),
      (await failure(() => zlib.gzipSync('', { level: 10 })))[0],
    ]
  },

  zlibInternals: (require) => {
    const zlib = require('node:zlib')
    function Heir() {
      zlib.Inflate.call(this, { chunkSize: 64 })
    }
    require('node:util').inherits(Heir, zlib.Inflate)
    const [heir, packed] = [new Heir(), zlib.deflateSync('pixels')]
    heir._handle.writeSync(
      heir._finishFlushFlag,
      packed,
      0,
      packed.length,
      heir._outBuffer,
      heir._outOffset,
      heir._chunkSize,
    )
    return [[...heir._writeState], heir._outBuffer.toString('utf8', 0, 6)]
  },

  hashes: async (require) => {
    const crypto = require('node:crypto')
    const hash = crypto.createHash('RSA-SHA256').update('a')
    const copy = hash.copy().update('62', 'hex')
    const digests = [hash.digest('base64url'), copy.digest(), crypto.hash('SHA-1', 'a')]
    const streamed = require('node:stream')
      .Readable.from(['a', 'b'])
      .pipe(crypto.createHmac('md5', 'key'))
      .setEncoding('hex')
    const failure = (action) =>
      Promise.resolve()
        .then(action)
        .catch(({ code }) => code)
    return [
      [
        digests,
        await streamed.toArray(),
        await failure(() => hash.digest()),
        await failure(() => crypto.createHash('md5').update(1)),
      ],
      await require('node:util').promisify(crypto.pbkdf2)('word', 'salt', 9, 40, 'sha512'),
      [crypto.scryptSync('word', 'salt', 9, { N: 16 }), Buffer.from(crypto.hkdfSync('sha1', 'key', 'salt', 'info', 9))],
      [
        crypto.timingSafeEqual(Buffer.of(1), Buffer.of(2)),
        await failure(() => crypto.scryptSync('', '', 1, { N: 2 ** 15 })),
      ],
    ]
  },

  randomness: async (require) => {
    const { randomBytes, randomInt, randomFillSync, webcrypto } = require('node:crypto')
    const filled = randomFillSync(new Uint32Array(9), 1, 7)
    return [
      [new Set(randomBytes(100_000)).size, (await require('node:util').promisify(randomBytes)(3)).length],
      [...new Set(Array.from({ length: 300 }, () => randomInt(-1, 2)))].sort(),
      [filled[0], filled[8], filled.some(Boolean), crypto.getRandomValues(new BigInt64Array(2)).every(Boolean)],
      [
        /^[\da-f]{8}-[\da-f]{4}-4[\da-f]{3}-[89ab][\da-f]{3}-[\da-f]{12}$/.test(crypto.randomUUID()),
        webcrypto === crypto,
      ],
    ]
  },

  subtle: async () => {
    const { subtle } = crypto
    const [data, hex] = [new TextEncoder().encode('data'), (bytes) => Buffer.from(bytes).toString('hex')]
    const key = await subtle.importKey('raw', data, { name: 'HMAC', hash: 'SHA-384' }, true, ['sign', 'verify'])
    const signature = await subtle.sign('HMAC', key, data)
    const derive = async (name) => {
      const base = await subtle.importKey('raw', data, name, false, ['deriveBits'])
      return hex(await subtle.deriveBits({ name, hash: 'SHA-256', salt: data, info: data, iterations: 3 }, base, 64))
    }
    return [
      [
        hex(await subtle.digest({ name: 'sha-512' }, data.buffer)),
        await subtle.digest('MD5', data).catch(({ name }) => name),
      ],
      [hex(signature), await subtle.verify('HMAC', key, signature, data), await subtle.verify('HMAC', key, data, data)],
      [key.algorithm, hex(await subtle.exportKey('raw', key)), await derive('PBKDF2'), await derive('HKDF')],
    ]
  },

  urls: (require) => {
    const url = require('node:url')
    const address = new URL('../ä b?q=ü#x', 'https://u:p@Bücher.example:443/a/b/c')
    address.searchParams.append('k', 'a b&c')
    class Heir extends URL {}
    const failure = (action) => {
      try {
        return action()
      } catch ({ name, code, message }) {
        return [name, code, message]
      }
    }
    return [
      [address, address.origin, address.searchParams.size, url.URL === URL, address.constructor === URL, `${URL.name}`],
      [new Heir('a:b') instanceof Heir, Object.prototype.toString.call(address), URL.canParse('a'), URL.parse('a')],
      [failure(() => new URL('nowhere')), failure(() => url.fileURLToPath('http://a/b'))],
      [url.domainToASCII('faß.DE'), url.domainToUnicode('xn--fa-hia.de'), url.domainToASCII('a b')],
      [url.format(address, { auth: false, unicode: true }), url.format({ host: 'a', query: { b: [1, 2] } })],
      [url.parse('http://u@Ü.com:80/a b?c=1#d', true), url.resolve('/a/b', '../c'), url.fileURLToPath('file:///a%20b')],
      [url.pathToFileURL('/a b/#?%\\é/'), require('node:punycode').toASCII('mañana.com')],
    ]
  },

  querystring: (require) => {
    const { parse, stringify, unescape: decode } = require('node:querystring')
    return [
      parse('a=1&a=2&b&c=%zz+%C3%A9&__proto__=x'),
      stringify({ a: [1, 'é '], b: null, c: {}, d: 1n }),
      decode('%E9%'),
    ]
  },

  clone: () => {
    const memory = new ArrayBuffer(8)
    const original = {
      map: new Map([[{}, new Set([1n])]]),
      date: new Date(5),
      pattern: Object.assign(/a/gi, { lastIndex: 1 }),
      error: Object.assign(new RangeError('no', { cause: [1] }), { code: 1 }),
      views: [new Uint16Array(memory, 2, 2), new DataView(memory, 1), Buffer.alloc(1)],
      holes: Object.assign(new Array(3), { 1: -0, extra: 1 }),
      instance: new (class Point {
        x = 1
      })(),
      boxed: Object('a'),
      blob: new Blob(['ab'], { type: 'a/b' }),
      odd: JSON.parse('{"__proto__":1}'),
    }
    original.self = original
    const { self, map, date, pattern, error, views, holes, instance, boxed, blob, odd } = structuredClone(original)
    const refusal = (value) => {
      try {
        return structuredClone(value)
      } catch ({ name, code }) {
        return [name, code]
      }
    }
    return [
      [self.self === self, self === original, String([...[...map.values()][0]]), date, `${pattern}`, pattern.lastIndex],
      [error instanceof RangeError, error.message, error.cause, error.code, error.stack === original.error.stack],
      [views.map((view) => view.constructor.name), views[0].buffer === views[1].buffer, views[0].buffer === memory],
      [
        Object.keys(holes),
        holes.length,
        instance.constructor.name,
        typeof boxed,
        blob.size,
        blob.type,
        Object.keys(odd),
      ],
      [() => {}, Symbol(), new WeakMap(), Promise.resolve(), [].values()].map(refusal),
      structuredClone({ memory }, { transfer: [memory] }).memory.byteLength,
    ]
  },

  blobs: async () => {
    const file = new File(['é', Uint8Array.of(33), new Blob(['ab'])], 'a.txt', { type: 'Text/Plain', lastModified: 5 })
    const form = new FormData()
    for (const [name, value] of [
      ['a', 1],
      ['b', file],
      ['a', 2],
      ['c', new Blob([])],
    ])
      form.append(name, value)
    form.set('a', 3)
    const sent = new Response(form)
    const boundary = sent.headers.get('content-type').split('=')[1]
    return [
      [
        file.size,
        file.type,
        file.name,
        file.lastModified,
        await file.text(),
        await file.slice(-3, -1).text(),
        `${file}`,
      ],
      [...form].map(([name, value]) => [name, value.name ?? value]),
      (await sent.text()).replaceAll(boundary, '').trim(),
    ]
  },

  responses: async () => {
    const headers = new Headers([
      ['B', ' 1 '],
      ['a', '2'],
      ['b', '3'],
      ['Set-Cookie', 'x'],
      ['set-cookie', 'y'],
    ])
    const response = Response.json({ a: 1 }, { status: 404, headers })
    const [copy, streamed] = [response.clone(), new Response('ab')]
    const request = new Request('http://a/b', { method: 'post', body: new URLSearchParams({ a: 'b c' }) })
    const unread = streamed.bodyUsed
    await streamed.body.getReader().read()
    return [
      [[...response.headers], response.ok, copy.status, await response.json(), response.bodyUsed, await copy.text()],
      [await response.text().catch(({ name }) => name), unread, streamed.bodyUsed, new Response().body],
      [
        request.method,
        request.url,
        [...request.headers],
        [...(await request.clone().formData())],
        await request.text(),
      ],
    ]
  },

  fetch: async () => {
    const objectUrl = URL.createObjectURL(new Blob(['held'], { type: 'a/b' }))
    const read = async (url) => {
      const response = await fetch(url)
      return [response.status, response.headers.get('content-type'), [...new Uint8Array(await response.arrayBuffer())]]
    }
    const results = await Promise.all(
      ['data:,a%20é%ff#x', 'data:Text/HTML; a=B;base64,YW%49', new URL(objectUrl)].map(read),
    )
    URL.revokeObjectURL(objectUrl)
    const failed = ({ name }) => name
    return [
      results,
      await read(objectUrl).catch(failed),
      await fetch('data:,', { signal: AbortSignal.abort() }).catch(failed),
    ]
  },

  webAssemblyStreaming: async () => {
    const url = 'data:application/wasm;base64,AGFzbQEAAAA='
    const { instance } = await WebAssembly.instantiateStreaming(fetch(url), {})
    return [
      instance instanceof WebAssembly.Instance,
      (await WebAssembly.compileStreaming(await fetch(url))) instanceof WebAssembly.Module,
      await WebAssembly.compileStreaming(new Response('text')).catch(({ name }) => name),
    ]
  },

  webStreams: async (require) => {
    const results = []
    for (const format of ['gzip', 'deflate', 'deflate-raw']) {
      let stream = ReadableStream.from(['a\ud83d', '\ude00é'])
      const steps = [
        new TextEncoderStream(),
        new CompressionStream(format),
        new DecompressionStream(format),
        new TextDecoderStream(),
      ]
      for (const step of steps) stream = stream.pipeThrough(step)
      let text = ''
      for await (const chunk of stream) text += chunk
      results.push(text)
    }
    const broken = new Response(new Blob(['not gzip']).stream().pipeThrough(new DecompressionStream('gzip')))
    return [
      results,
      await broken.text().catch(() => 'failed'),
      require('node:stream/web').ReadableStream === ReadableStream,
    ]
  },

  eventTargets: async () => {
    const [target, controller, log] = [new EventTarget(), new AbortController(), []]
    const listener = (event) => log.push([event.type, event.detail, event.target === target])
    target.addEventListener('a', listener, { signal: controller.signal })
    target.addEventListener('a', listener)
    target.addEventListener('a', { handleEvent: (event) => event.preventDefault() }, { once: true })
    const any = AbortSignal.any([controller.signal])
    any.onabort = () => log.push([any.reason.name, any.reason.code, any.reason instanceof DOMException])
    log.push(target.dispatchEvent(new CustomEvent('a', { detail: 1, cancelable: true })))
    controller.abort()
    log.push(target.dispatchEvent(new Event('a', { cancelable: true })))
    const timeout = AbortSignal.timeout(1)
    const keepAlive = setInterval(() => {}, 1000)
    await new Promise((done) => timeout.addEventListener('abort', done))
    clearInterval(keepAlive)
    return [log, timeout.reason.name, `${new DOMException('text', 'NotFoundError')}`]
  },

  channel: async () => {
    const { port1, port2 } = new MessageChannel()
    const sent = { list: [1] }
    port1.postMessage(sent)
    sent.list.push(2)
    const { data } = await new Promise((done) => Object.assign(port2, { onmessage: done }))
    port1.close()
    return data
  },

  timers: async (require) => {
    const log = []
    const cleared = setTimeout(() => log.push('cleared'), 1)
    clearTimeout(Number(cleared))
    clearImmediate(setImmediate(() => log.push('cleared')))
    log.push(cleared.unref().hasRef(), cleared.ref().hasRef())
    await new Promise((done) => {
      const timer = setTimeout(() => (log.push('fired') < 4 ? timer.refresh() : done()), 1)
    })
    await new Promise((done) => {
      setImmediate((name) => done(log.push(name)), 'immediate')
      process.nextTick((name) => log.push(name), 'tick')
    })
    let isDue = false
    setTimeout(() => (isDue = true), 2)
    while (!isDue) await new Promise(setImmediate)
    const { setTimeout: sleep } = require('node:timers/promises')
    return [log, await sleep(1, 'slept'), await sleep(1, 1, { signal: AbortSignal.abort() }).catch(({ name }) => name)]
  },

  performance: (require) => {
    const first = performance.mark('first', { startTime: 2 })
    const { name, entryType, startTime, duration } = performance.measure(
      'span',
      'first',
      performance.mark('last', { startTime: 5 }).name,
    )
    const found = performance.getEntriesByName('first').length
    performance.clearMarks()
    return [
      [first.entryType, name, entryType, startTime, duration, found, performance.getEntriesByType('mark').length],
      [
        Math.abs(performance.timeOrigin + performance.now() - Date.now()) < 60_000,
        require('node:perf_hooks').performance === performance,
      ],
    ]
  },

  process: (require) => {
    const heard = []
    process.once('probed', (value) => heard.push(value)).emit('probed', 1)
    return [
      heard,
      [`${process}`, require('node:process') === process, global === globalThis, typeof process.versions.node],
      [process.hrtime(process.hrtime()).length, typeof process.hrtime.bigint(), typeof process.on, process.browser],
      [
        require('node:module').isBuiltin('node:fs'),
        require('node:worker_threads').isMainThread,
        require('node:os').EOL,
      ],
      ['window', 'document', 'Worker', 'XMLHttpRequest'].filter((name) => name in globalThis),
      ['groupCollapsed', 'countReset', 'dirxml', 'clear'].map((name) => typeof console[name]),
    ]
  },
}
