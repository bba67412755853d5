/** The build fills this in. */
declare const BUILTIN_MODULES: string[]

const builtinModules = BUILTIN_MODULES

export default {
  builtinModules,
  isBuiltin: (name: string): boolean => builtinModules.includes(String(name).replace(/^node:/, '')),
}
