import { ENVIRONMENT_GLOBALS } from '../../task/environment.js'
import { TASK_GLOBALS } from '../../task/globals.js'
import { PROBES } from './environment-probes.js'

const PROMISED = [...TASK_GLOBALS, ...ENVIRONMENT_GLOBALS.keys()]

/** Exports `add(a, b)`. */
export const ADDER = Uint8Array.from(
  Buffer.from('0061736d0100000001070160027f7f017f030201000707010361646400000a09010700200020016a0b', 'hex'),
)

const nameOfError = (run) => {
  try {
    return run()
  } catch ({ name }) {
    return name
  }
}

/** Each runs as a task, and must give the same on every engine. `known` is a part of that, which no engine has told us. */
export const ENGINE_PROGRAMS = {
  'reading dates': {
    known: [Date.UTC(2020, 0, 2, 3, 4, 5), Date.UTC(2020, 0, 2, 14, 4)],
    run: () =>
      [
        ...[
          '2020-01-02 03:04:05',
          'Jan 2, 2020 3:04 PM +0100',
          '2020-01-02 03:04:05 UTC',
          '2020-01-02T03:04',
          '2020-1-2',
        ],
        ...[
          '1/2/2020',
          '2020/07/02 10:00',
          '2 July 2020',
          'Thu, 02 Jul 2020 10:00:00 EST',
          '2020-02-30',
          '02.07.20',
          'x 1',
          '',
        ],
        ...[['2020-07-02 10:00'], { toString: () => '7/2/2020' }],
      ].map((text) => new Date(text).getTime()),
  },
  'making and printing dates': {
    known: [23, 0, 'Thu Dec 31 2020 23:30:00 GMT+0000 (Coordinated Universal Time)'],
    run() {
      const date = new Date(2020, 11, 31, 23, 30)
      const moved = new Date(date).setMonth(5, 1)
      return [
        date.getHours(),
        date.getTimezoneOffset(),
        String(date),
        date.getYear(),
        date.getDay(),
        moved,
        date.toJSON(),
      ]
    },
  },
  locales: {
    known: ['1,234.5', 'a ä z', 'December'],
    run() {
      const date = new Date(Date.UTC(2020, 11, 31, 23, 30))
      return [
        (1234.5).toLocaleString(),
        ['z', 'ä', 'a'].sort((left, right) => left.localeCompare(right)).join(' '),
        date.toLocaleString('default', { month: 'long' }),
        ['z', 'ä'].sort(new Intl.Collator([], { numeric: true }).compare),
        [date.toLocaleDateString(), date.toLocaleString(), date.toLocaleTimeString([], { timeZone: undefined })],
        [new Intl.DateTimeFormat().resolvedOptions().timeZone, Intl.NumberFormat().resolvedOptions().locale],
        [date.toLocaleDateString('de-DE', { timeZone: 'Asia/Tokyo' }), (1234.5).toLocaleString('de')],
        [[1234.5, 10n ** 6n].toLocaleString(), Float64Array.of(1234.5).toLocaleString(), 'i'.toLocaleUpperCase()],
        [new Intl.ListFormat().format(['a', 'b', 'c']), new Intl.RelativeTimeFormat().format(-2, 'day')],
        [new Intl.PluralRules().select(1), new Intl.DateTimeFormat('en-US', { timeStyle: 'short' }).format(date)],
      ]
    },
  },
  numbers: {
    known: ['0.30000000000000004', '1.00'],
    run: () => [
      String(0.1 + 0.2),
      (1.005).toFixed(2),
      [(1e21).toString(), (255).toString(16), (0.5).toString(2), (123.456).toExponential(1), 5e-324, -0],
      [Math.sqrt(2), Math.fround(0.1), Math.round(-2.5), Math.imul(2 ** 31, 3), 2 ** 53 + 1, 7n ** 40n % 1000n],
      [Number.parseFloat('1e-7x'), Number('0x1f'), Float32Array.of(3, Number.NaN, -1).sort()],
    ],
  },
  text: {
    known: ['€“', 'STRASSE', 2],
    run: () => [
      new TextDecoder('latin1').decode(Uint8Array.of(0x80, 0x93)),
      'straße'.toUpperCase(),
      'é'.normalize('NFD').length,
      ['ΑΣ'.toLowerCase(), 'a1é🔥'.match(/\p{L}|\p{Emoji_Presentation}/gu), /(?<=a)(?<n>\d)/.exec('a1').groups.n],
      [JSON.stringify('\ud800'), encodeURIComponent('é 🔥'), [...new TextEncoder().encode('é\ud800')]],
      [
        new TextDecoder('shift_jis').decode(Uint8Array.of(0x93, 0xfa)),
        new TextDecoder().decode(Uint8Array.of(0xc3, 0x28)),
      ],
      ['b', 'B', 'a', '10', '9'].sort(),
    ],
  },
  errors: {
    known: ['TypeError', 'SyntaxError', 'RangeError'],
    run: () => [
      nameOfError(() => null.x),
      nameOfError(() => JSON.parse('{')),
      nameOfError(() => new Array(-1)),
      [nameOfError(() => BigInt(0.5)), nameOfError(() => atob('*')), nameOfError(() => new Date('x').toISOString())],
      Object.keys(new Error('own', { cause: 1 })),
    ],
  },
  'the globals': {
    known: [[], [], [10, 30], 7],
    run() {
      const shared = new Int32Array(new SharedArrayBuffer(8))
      Atomics.add(shared, 1, 7)
      const numbers = () => Iterator.from([1, 2, 3, 4])
      return [
        PROMISED.filter((name) => !(name in globalThis)),
        Object.getOwnPropertyNames(globalThis).filter(
          (name) => !PROMISED.includes(name) && !['eval', 'gc'].includes(name),
        ),
        numbers()
          .filter((n) => n % 2)
          .map((n) => 10 * n)
          .toArray(),
        Atomics.load(shared, 1),
        [
          [...numbers().drop(1).take(2)],
          numbers()
            .flatMap((n) => [n, n])
            .reduce((sum, n, index) => sum + n * index),
        ],
        [new Set([1, 2]).values().some((n) => n > 1), numbers().every((n) => n < 4), numbers().find((n) => n > 2)],
        [[].values() instanceof Iterator, nameOfError(() => numbers().take(-1))],
      ]
    },
  },
  WebAssembly: {
    known: [5],
    run: async () => [
      (await WebAssembly.instantiate(ADDER)).instance.exports.add(2, 3),
      new WebAssembly.Instance(new WebAssembly.Module(ADDER)).exports.add(2 ** 31 - 1, 1),
      nameOfError(() => new WebAssembly.Module(Uint8Array.of(1))),
    ],
  },
  "the sandbox's refusals": {
    known: [[], 'refused', 'refused'],
    async run() {
      const outcomeOf = (run) =>
        Promise.resolve()
          .then(run)
          .then(
            () => 'allowed',
            () => 'refused',
          )
      return [
        'XMLHttpRequest WebSocket importScripts indexedDB localStorage postMessage Worker require'
          .split(' ')
          .filter((name) => name in globalThis),
        await outcomeOf(() => fetch('http://127.0.0.1:9/')),
        await outcomeOf(() => new Function('return import("http://127.0.0.1:9/x.js")')()),
      ]
    },
  },
}

/** The probes of what tasks have of Node and the web, as far as they need no module. */
for (const [name, probe] of Object.entries(PROBES)) {
  if (probe.length === 0)
    ENGINE_PROGRAMS[`the environment: ${name}`] = { known: [], run: async () => [JSON.stringify(await probe())] }
}
