import { ENVIRONMENT_GLOBALS } from '../../../task/environment.js'

/**
 * `%s` prints an object by its `toString` unless its class is the language's own. The library takes every global that
 * it finds while it loads for such a class, so it must not find the environment's.
 */
function loadLibrary(): typeof import('node-inspect-extracted') {
  const { getOwnPropertyNames } = Object
  Object.getOwnPropertyNames = (owner) =>
    getOwnPropertyNames(owner).filter((name) => owner !== globalThis || !ENVIRONMENT_GLOBALS.has(name))
  try {
    return require('node-inspect-extracted')
  } finally {
    Object.getOwnPropertyNames = getOwnPropertyNames
  }
}

export const { format, formatWithOptions, inspect, stripVTControlCharacters } = loadLibrary()
