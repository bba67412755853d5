/** Node flags that give a process another system's behaviour. Its own code is not changed. */
import { fileWith } from './processes.js'

export const injecting = (source) => ['--require', fileWith('injection.cjs', source)]

/** Windows has no job control, and Node throws for a signal that it cannot emulate. Other packages still see Linux. */
export const AS_WINDOWS = `
  const { ChildProcess } = require('node:child_process')
  const isOurs = () => /(?<!node_modules.*)\\/dist\\/[\\w-]+\\.cjs/.test(new Error().stack.split('\\n')[3])
  Object.defineProperty(process, 'platform', { get: () => (isOurs() ? 'win32' : 'linux') })
  delete process.env.SHELL
  const { kill } = ChildProcess.prototype
  ChildProcess.prototype.kill = function (signal = 'SIGTERM') {
    if (!['SIGTERM', 'SIGKILL', 'SIGINT', 'SIGQUIT'].includes(signal)) throw new TypeError('Unknown signal: ' + signal)
    return kill.call(this, signal)
  }`
