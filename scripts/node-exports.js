// Prints what each of Node's modules exports. It runs in a process of its own, since some modules patch others or warn.
import { builtinModules, createRequire } from 'node:module'

const require = createRequire(import.meta.url)
const isConstant = (name) => /^([A-Z][A-Z\d_]+|constants|codes)$/.test(name)
/** Such as `process._events`, whose functions are listeners. */
const isInternal = (name) => name.startsWith('_')
const functionsOf = (owner) => Object.keys(owner).filter((name) => typeof owner[name] === 'function')

/** Of the values, only constants are taken: the others may tell of the machine that builds. */
function outlineOf(exports) {
  const outline = { functions: functionsOf(exports), objects: {}, constants: {}, others: [] }
  for (const name of Object.getOwnPropertyNames(exports)) {
    if (!isConstant(name) && !Object.keys(exports).includes(name)) continue
    const value = exports[name]
    if (typeof value === 'function') continue
    if (typeof value === 'symbol') outline.others.push(name)
    else if (isConstant(name) || exports === require('node:constants')) outline.constants[name] = value
    else if (typeof value === 'object' && value !== null)
      outline.objects[name] = isInternal(name) ? [] : functionsOf(value)
    else outline.others.push(name)
  }
  return outline
}

const names = builtinModules.filter((name) => !name.startsWith('node:'))
// Each outline is given as source text, since JSON has no Infinity.
const sourceOf = (outline) =>
  JSON.stringify(outline, (_, value) => (value === Infinity ? 'Infinity' : value)).replaceAll('"Infinity"', '1/0')
console.log(JSON.stringify(Object.fromEntries(names.map((name) => [name, sourceOf(outlineOf(require(name)))]))))
