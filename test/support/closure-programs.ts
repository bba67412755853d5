/** Writes random programs whose closures share variables, or only seem to. */
import type { Random } from '../../base/random.js'
import { between, oneOf } from './random.js'

/** Two ES modules. `main` exports `run`, which calls closures and lists what they return. */
export interface ClosureProgram {
  library: string
  main: string
}

/** Few names and fewer values, so that different variables look alike. */
const NAMES = ['a', 'b']
const VALUES = [0, 0, 0, 1]

const READERS: ((name: string) => string)[] = [
  (name) => `() => ${name}`,
  (name) => `(value = ${name}) => value`,
  (name) => `() => ({ ${name} }).${name}`,
  (name) => `method(new (class { go() { return ${name} } })())`,
  (name) => `getter({ get value() { return ${name} } })`,
]

const WRITERS: ((name: string) => string)[] = [
  (name) => `() => ++${name}`,
  (name) => `function () { return ${name} += 10 }`,
  (name) => `() => [1].map(() => ${name} += 2)[0]`,
  (name) => `() => ([${name}] = [${name} + 3])[0]`,
  (name) => `() => { ({ ${name} } = { ${name}: ${name} + 4 }); return ${name} }`,
  (name) => `() => { for (${name} of [${name} + 5]); return ${name} }`,
  (name) => `(value = ++${name}) => value`,
  (name) => `({ value = ++${name} } = {}, [step] = [1]) => value + step`,
  (name) => `() => { ${name}++; { let ${name} = 7; ${name}++ } return ${name} }`,
  (name) => `next(function* () { yield ++${name} })`,
  (name) => `method(new (class { go() { return ++${name} } })())`,
  (name) => `build(class { constructor() { this.value = ++${name} } })`,
]

/** Closures whose variable cannot be reached without running their code. */
const SEALED_WRITERS: ((name: string) => string)[] = [
  (name) => `() => { { let ${name} = 7; ${name}++ } return ++${name} }`,
  (name) => `build(class { value = ++${name} })`,
  (name) => `({ [++${name}]: value } = {}) => value ?? ${name}`,
]

const SCOPES: ((name: string, value: number, body: string) => string)[] = [
  (name, value, body) => `{ let ${name} = ${value}; ${body} }`,
  (name, value, body) => `twice(() => { let ${name} = ${value}; ${body} })`,
  (name, value, body) => `twice(function factory() { var ${name} = ${value}; ${body} })`,
  (name, value, body) => `twice((${name} = ${value}) => { ${body} })`,
  (name, value, body) => `for (let ${name} of [${value}, ${value}]) { ${body} }`,
  (name, value, body) => `for (let ${name} = ${value}, turns = [1, 2]; turns.pop(); ) { ${body} }`,
  (name, value, body) => `for (const step of [1, 2]) { let ${name} = ${value}; out.push(() => step); ${body} }`,
  (name, value, body) => `try { throw ${value} } catch (${name}) { ${body} }`,
  (name, value, body) => `Array.from((function* () { let ${name} = ${value}; yield; ${body} })())`,
  (name, value, body) => `twice(() => new (class { constructor(${name}) { (() => this)(); ${body} } })(${value}))`,
  (_name, _value, body) => `twice(() => { ${body} })`,
]

const HELPERS = `
const twice = (make) => { make(); make() };
const method = (object) => () => object.go();
const getter = (object) => () => object.value;
const next = (generate) => () => generate().next().value;
const build = (Made) => () => new Made().value;`

const IMPORTED = ['b', 'renamed', 'library.a', 'library.b']

function statements(random: Random, depth: number, sealedShare: number): string {
  const statement = (): string => {
    const name = oneOf(random, NAMES)
    if (depth > 0 && random() < 0.6)
      return oneOf(random, SCOPES)(name, oneOf(random, VALUES), statements(random, depth - 1, sealedShare))
    const kinds = random() < 0.4 ? READERS : random() < sealedShare ? SEALED_WRITERS : WRITERS
    return `out.push(${oneOf(random, kinds)(name)})`
  }
  return Array.from({ length: between(random, 1, 3) }, statement).join(';\n')
}

/** `sealedShare` is the share of writers that may take a heap snapshot to tell apart. */
export function closureProgram(random: Random, sealedShare: number): ClosureProgram {
  const library = `${HELPERS}
export let a = ${oneOf(random, VALUES)}, b = ${oneOf(random, VALUES)};
export const out = [];
${statements(random, 1, sealedShare)}`
  const main = `import * as library from './library';
import { a as renamed, b, out } from './library';
${HELPERS}
let a = ${oneOf(random, VALUES)};
out.push(() => ${oneOf(random, IMPORTED)});
{ let b = 0; ${statements(random, 2, sealedShare)} }
const kept = out.filter((_, index) => ${between(random, 0, 2 ** 30)} >> index % 30 & 3);
export const run = () => [...kept, ...kept].map((closure) => closure());`
  return { library, main }
}
