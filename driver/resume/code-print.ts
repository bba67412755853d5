import type { AnyNode } from 'acorn'
import { getOrCreate } from '../../base/collections.js'
import type { Code } from '../closures/code.js'
import { rootOf } from '../closures/syntax.js'
import { digestOf } from './digests.js'

/** What a function's text means, whatever its comments, its layout and its place in the file. */
export interface CodePrint {
  digest: string
  /** What the digest calls each variable. */
  names: ReadonlyMap<string, string>
}

const LAYOUT = new Set(['start', 'end', 'range', 'loc', 'shorthand'])
const prints = new WeakMap<Code, CodePrint>()

export function printOfCode(code: Code): CodePrint {
  return getOrCreate(prints, code, () => printOfText(code.text))
}

/**
 * A compiler puts a number after a variable's name if other code in the file takes that name, so variables go by the
 * rest of their names and the order in which they first stand.
 */
export function printOfText(text: string): CodePrint {
  const names = new Map<string, string>()
  function simplify(this: AnyNode, key: string, value: unknown): unknown {
    if (LAYOUT.has(key) || (key === 'raw' && this.type === 'Literal' && typeof this.value === 'string'))
      return undefined
    if (typeof value === 'bigint') return String(value)
    const node = value as AnyNode | null
    const isMember = (key === 'property' || key === 'key') && !('computed' in this && this.computed)
    if (node?.type !== 'Identifier' || isMember) return value
    const name = getOrCreate(names, node.name, () => `${node.name.replace(/\d+$/, '')}#${names.size}`)
    // A task can read a function's or a class's own name.
    return key === 'id' && this.type !== 'VariableDeclarator' ? [name, node.name] : [name]
  }
  const root = rootOf(text)
  return { digest: digestOf([root ? JSON.stringify(root, simplify) : text]), names }
}
