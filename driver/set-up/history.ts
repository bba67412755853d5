import type { AnyNode, Function as FunctionNode } from 'acorn'
import { getOrCreate } from '../../base/collections.js'
import type { ModuleRequest, SetUpStep } from '../../task/library.js'
import { packageRequested } from '../packages/requests.js'
import { literalText } from '../packages/syntax.js'
import { type Effect, effectsIn, isDiscarded } from './effects.js'
import { functionOf, loadedBy } from './origins.js'
import { contains, type ProgramModule } from './program-module.js'
import { Obstacle, sliceOf } from './slice.js'

/** A node that is being evaluated, as a frame of an action's stack trace shows. */
export interface Frame {
  module: ProgramModule
  node: AnyNode
}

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

/** One run of a module's or a function's statements. */
interface Run {
  readonly passed: Set<AnyNode>
  /** The offset of the statement at which an action was last seen. */
  reached: number
}

const MAX_CALL_DEPTH = 8

/**
 * What the program has done to packages so far, in order. It is read from the program's text: a statement has run if it
 * stands before the place where an action is called, or in a module or function that has ended.
 */
export class History {
  readonly steps: Step[] = []
  private readonly modules = new Set<ProgramModule>()
  private readonly runs = new Map<AnyNode, Run>()
  /** The effects that a step carries. */
  private readonly carried = new Set<Effect>()
  private readonly doubts = new Map<Effect, Doubt>()
  private frames: Frame[] = []
  private visited = new Set<ProgramModule>()

  /** `frames` lead from the outermost caller to the action. `roots` are walked in order, each after what it imports. */
  advance(roots: ProgramModule[], frames: Frame[]): void {
    this.frames = frames
    this.visited = new Set()
    for (const root of roots) this.walkModule(root)
    for (const { module, node } of frames) {
      const owner = module.ownerOf(node)
      if (owner !== module.program) this.walkRun(module, owner, this.runOf(owner), false, 0)
    }
  }

  /** The effects that may have run, and that no step carries for certain. */
  *allDoubts(): Generator<Doubt> {
    yield* this.doubts.values()
    for (const module of this.modules) {
      for (const effect of effectsIn(module)) {
        if (!effect.isEvident || this.carried.has(effect) || this.doubts.has(effect)) continue
        const owner = module.ownerOf(effect.node)
        const frame = this.frameIn(module, owner)
        const isRepeated =
          frame &&
          [...module.ancestorsOf(frame)].some(
            (each) => /^(For|While|DoWhile)/.test(each.type) && contains(each, effect.node),
          )
        const isStillToCome = frame ? frame.start < effect.node.start && !isRepeated : owner === module.program
        if (!isStillToCome)
          yield { module, effect, problem: 'is not carried, since nothing shows whether or when it has run' }
      }
    }
  }

  private runOf(owner: AnyNode): Run {
    return getOrCreate(this.runs, owner, () => ({ passed: new Set(), reached: -1 }))
  }

  private frameIn(module: ProgramModule, owner: AnyNode): AnyNode | undefined {
    return this.frames.findLast((frame) => frame.module === module && module.ownerOf(frame.node) === owner)?.node
  }

  /** Returns whether the module has ended. One that has not holds up the modules that import it. */
  private walkModule(module: ProgramModule): boolean {
    const { program } = module
    const isRunning = this.frameIn(module, program) !== undefined
    if (this.visited.has(module)) return !isRunning
    this.visited.add(module)
    this.modules.add(module)
    const run = this.runOf(program)
    for (const node of program.body) {
      const specifier = 'source' in node ? literalText(node.source) : undefined
      if (specifier === undefined) continue
      const isBare = node.type === 'ImportDeclaration' && node.specifiers.length === 0
      if (!this.load(module, node, { kind: 'import', specifier }, isBare, run) && !isRunning) return false
    }
    this.walkRun(module, program, run, false, 0)
    return !isRunning
  }

  private load(
    module: ProgramModule,
    node: AnyNode,
    { kind, specifier }: Omit<ModuleRequest, 'from'>,
    isBare: boolean,
    run: Run,
  ): boolean {
    const neighbour = module.neighbour(specifier)
    if (neighbour) return this.walkModule(neighbour)
    const requested = !run.passed.has(node) && packageRequested(module.file, kind, specifier)
    run.passed.add(node)
    if (requested) {
      const step = {
        order: this.steps.length,
        place: module.placeOf(node),
        source: '() => {}',
        requests: [requested.request],
      }
      this.steps.push({ ...step, folders: [requested.folder], kind: isBare ? 'bare import' : 'import' })
    }
    return true
  }

  private walkRun(module: ProgramModule, owner: AnyNode, run: Run, hasEnded: boolean, depth: number): void {
    const frame = this.frameIn(module, owner)
    const body = owner.type === 'Program' ? owner : (owner as FunctionNode).body
    if (frame) {
      for (const effect of frame.start < run.reached ? effectsIn(module) : []) {
        if (this.carried.has(effect) && module.ownerOf(effect.node) === owner)
          this.doubts.set(effect, { module, effect, problem: 'may run more than once, and is carried only once' })
      }
      run.reached = frame.start
      for (const statement of statementsBefore(module, frame, owner)) this.pass(module, statement, run, depth)
      return
    }
    const own = module.nodes.filter((node) => /^(Await|Return)/.test(node.type) && module.ownerOf(node) === owner)
    let isCertain = true
    for (const statement of body.type === 'Program' || body.type === 'BlockStatement' ? body.body : [body]) {
      const inside = own.filter((node) => contains(statement, node))
      if (inside.some(({ type }) => type === 'ReturnStatement')) return
      for (const effect of isCertain || run.passed.has(statement) ? [] : this.effectsOf(module, statement))
        this.doubts.set(effect, {
          module,
          effect,
          problem: 'is carried, though nothing shows that it has run before the action',
        })
      this.pass(module, statement, run, depth)
      isCertain &&= hasEnded || inside.length === 0 || statement.end < run.reached
    }
  }

  /** The effects that running a statement has by itself, or through a callback that it passes to `forEach`. */
  private effectsOf(module: ProgramModule, statement: AnyNode): Effect[] {
    return effectsIn(module).filter(({ node }) => {
      if (!contains(statement, node)) return false
      const callbacks = [...module.ancestorsOf(node)].filter(
        (each) => contains(statement, each) && each.type.includes('Function'),
      )
      return callbacks.every((each) => {
        const call = module.parentOf(each)
        return call?.type === 'CallExpression' && /\.forEach$/.test(module.textOf(call.callee))
      })
    })
  }

  /** Notes what a statement that has run did to packages. */
  private pass(module: ProgramModule, statement: AnyNode, run: Run, depth: number): void {
    if (run.passed.has(statement)) return
    run.passed.add(statement)
    const owner = module.ownerOf(statement)
    const own = module.nodes.filter((node) => contains(statement, node) && module.ownerOf(node) === owner)
    const isConditional = (node: AnyNode): boolean =>
      [...module.ancestorsOf(node)].some(
        (each) => contains(statement, each) && /^(If|For|While|Switch|Conditional|Logical|Catch)/.test(each.type),
      )
    const effects = this.effectsOf(module, statement)
    for (const node of own) {
      const loaded = loadedBy(node)
      const requested =
        loaded &&
        isConditional(node) &&
        isDiscarded(module, node) &&
        packageRequested(module.file, loaded.kind, loaded.specifier)
      if (requested) effects.push({ node, folders: [requested.folder], isEvident: true })
      else if (loaded && !isConditional(node)) this.load(module, node, loaded, isDiscarded(module, node), run)
      const called =
        node.type === 'CallExpression' && isDiscarded(module, node) ? functionOf(module, node.callee) : undefined
      if (!called || depth === MAX_CALL_DEPTH || this.runs.has(called.node) || this.frameIn(called.module, called.node))
        continue
      this.modules.add(called.module)
      if (called.node.params.length > 0 || isConditional(node))
        effects.push(...this.effectsOf(called.module, called.node.body).map((effect) => this.through(effect, node)))
      else {
        const hasEnded = !called.node.async || module.parentOf(node)?.type === 'AwaitExpression'
        this.walkRun(
          called.module,
          called.node,
          hasEnded ? { passed: new Set(), reached: -1 } : this.runOf(called.node),
          hasEnded,
          depth + 1,
        )
      }
    }
    if (effects.length > 0) this.carry(module, statement, effects)
  }

  /** An effect in a function, as the call of that function has it. The call then answers for the effect. */
  private through(effect: Effect, call: AnyNode): Effect {
    this.carried.add(effect)
    return { ...effect, node: call }
  }

  private carry(module: ProgramModule, statement: AnyNode, effects: Effect[]): void {
    try {
      const slice = sliceOf(module, statement, (within, start, end) =>
        effectsIn(within).some(
          (effect) => this.carried.has(effect) && start <= effect.node.start && effect.node.end <= end,
        ),
      )
      const folders = [...new Set(effects.flatMap((effect) => effect.folders))]
      this.steps.push({
        ...slice,
        order: this.steps.length,
        place: module.placeOf(statement),
        folders,
        kind: 'statement',
      })
      for (const effect of effects) this.carried.add(effect)
    } catch (error) {
      if (!(error instanceof Obstacle)) throw error
      for (const effect of effects)
        this.doubts.set(effect, { module, effect, problem: `is not carried, since it ${error.message}` })
    }
  }
}

/** The statements that come before a node in each of the blocks around it, up to its function or program, in order. */
function statementsBefore(module: ProgramModule, node: AnyNode, owner: AnyNode): AnyNode[] {
  const blocks = [...module.ancestorsOf(node)].filter((each) => contains(owner, each)).reverse()
  return blocks.flatMap((block): AnyNode[] =>
    block.type === 'Program' || block.type === 'BlockStatement'
      ? block.body.filter(({ end }) => end <= node.start)
      : [],
  )
}
