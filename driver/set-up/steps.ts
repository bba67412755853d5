import type { AnyNode } from 'acorn'
import type { SetUpStep } from '../../task/library.js'
import type { PackageExport } from '../packages/requests.js'
import { type Effect, effectsIn } from './effects.js'
import { contains, type ProgramModule } from './program-module.js'
import { Obstacle, sliceOf } from './slice.js'

export interface Step extends SetUpStep {
  folders: string[]
  /** `import` binds something, and a `bare import` is there for its effect alone. */
  kind: 'statement' | 'import' | 'bare import'
}

/** Set-up that tasks may not have as the driver does. */
export interface Doubt {
  module: ProgramModule
  effect: Effect
  /** Completes "It ". */
  problem: string
}

/** What `History` has found to have run: each piece as a step for slots to take, or else as a doubt. */
export class Steps {
  readonly all: Step[] = []
  readonly carried = new Set<Effect>()
  readonly doubts = new Map<Effect, Doubt>()
  private readonly copied = new Set<AnyNode>()

  /** Whether some step has a node in its text. */
  covers(module: ProgramModule, node: AnyNode): boolean {
    return [node, ...module.ancestorsOf(node)].some((each) => this.copied.has(each))
  }

  addImport(place: string, { folder, request }: Omit<PackageExport, 'path'>, isBare: boolean): void {
    const kind = isBare ? 'bare import' : 'import'
    this.all.push({ order: this.all.length, place, source: '() => {}', requests: [request], folders: [folder], kind })
  }

  /** Where a whole statement cannot be carried, an effect that it is sure to have may go by itself. */
  addStatement(module: ProgramModule, statement: AnyNode, effects: Effect[]): void {
    const problem = this.carry(module, statement, effects)
    const outermost = effects.filter(
      ({ node }) => !effects.some((other) => other.node !== node && contains(other.node, node)),
    )
    for (const effect of problem === undefined ? [] : outermost) {
      const inner = effects.filter(({ node }) => contains(effect.node, node))
      const isSure = !module.isConditional(effect.node, statement) && statement.type !== 'TryStatement'
      const ownProblem = isSure ? this.carry(module, effect.node, inner) : problem
      if (ownProblem) this.doubt(module, effect, `is not carried, since it ${ownProblem}`)
    }
  }

  doubt(module: ProgramModule, effect: Effect, problem: string): void {
    this.doubts.set(effect, { module, effect, problem })
  }

  /** Returns what stands in the way, if anything does. */
  private carry(module: ProgramModule, node: AnyNode, effects: Effect[]): string | undefined {
    try {
      const { nodes, ...slice } = sliceOf(module, node, (within, start, end) =>
        effectsIn(within).some((each) => this.carried.has(each) && start <= each.node.start && each.node.end <= end),
      )
      const folders = [...new Set(effects.flatMap((effect) => effect.folders))]
      this.all.push({ ...slice, order: this.all.length, place: module.placeOf(node), folders, kind: 'statement' })
      for (const copied of nodes) this.copied.add(copied)
      for (const effect of effects) this.carried.add(effect)
      return undefined
    } catch (error) {
      if (error instanceof Obstacle) return error.message
      throw error
    }
  }
}
