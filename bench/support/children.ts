import { type ChildProcess, spawn } from 'node:child_process'
import { once } from 'node:events'
import { createInterface } from 'node:readline'
import { fileURLToPath } from 'node:url'

export const CLI = [process.execPath, fileURLToPath(new URL('../../dist/cli.cjs', import.meta.url))]

const ANSWER_LIMIT_MS = 600_000
const living = new Set<ChildProcess>()
process.on('exit', () => {
  for (const child of living) child.kill('SIGKILL')
})
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1))

/** A process that a benchmark talks to by lines. */
export class Child {
  private readonly child: ChildProcess
  private readonly lines: AsyncIterator<string>
  private stderr = ''

  constructor([command, args]: [string, string[]], env: Record<string, string> = {}, cwd?: string) {
    const child = spawn(command, args, { cwd, env: { ...process.env, ...env } })
    this.child = child
    this.lines = createInterface(child.stdout)[Symbol.asyncIterator]()
    child.stdin.on('error', () => {})
    child.stderr.on('data', (text) => {
      this.stderr = (this.stderr + text).slice(-2000)
    })
    living.add(child)
    child.on('exit', () => living.delete(child))
  }

  get pid(): number {
    return this.child.pid as number
  }

  say(line: string): void {
    this.child.stdin?.write(`${line}\n`)
  }

  /** Resolves to the rest of the next line that starts so. */
  async hear(start: string): Promise<string> {
    const timer = setTimeout(() => this.child.kill('SIGKILL'), ANSWER_LIMIT_MS)
    try {
      for (let line = await this.lines.next(); !line.done; line = await this.lines.next()) {
        if (line.value.startsWith(start)) return line.value.slice(start.length).trim()
      }
      throw new Error(`${this.child.spawnargs.join(' ')} ended before it said "${start}".\n${this.stderr}`)
    } finally {
      clearTimeout(timer)
    }
  }

  /** Ends its input, and waits for it to end by itself. */
  async finish(): Promise<void> {
    this.child.stdin?.end()
    if (living.has(this.child)) await once(this.child, 'exit')
  }

  async stop(signal: NodeJS.Signals = 'SIGTERM'): Promise<void> {
    if (living.has(this.child) && this.child.kill(signal)) await once(this.child, 'exit')
  }
}
