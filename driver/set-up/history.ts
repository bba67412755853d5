import type { AnyNode, Function as FunctionNode } from 'acorn'
import { getOrCreate } from '../../base/collections.js'
import type { ModuleRequest } from '../../task/library.js'
import { isInRepl, TYPED_FILE } from '../closures/typed.js'
import { packageRequested } from '../packages/requests.js'
import { literalText, loadedBy } from '../packages/syntax.js'
import type { Frame } from './call-site.js'
import { type Effect, effectsIn, effectsOf, isDiscarded } from './effects.js'
import { functionOf } from './origins.js'
import { contains, type ProgramModule } from './program-module.js'
import { type Doubt, Steps } from './steps.js'

/** One run of a module's or a function's statements. */
class Run {
  readonly passed = new Set<AnyNode>()
  /** The offset at which an action was last seen. */
  reached = -1

  /** `callers` are the statements that have led to the run, innermost first, as far as a stack trace has shown them. */
  constructor(readonly callers: (AnyNode | undefined)[] = []) {}
}

const MAX_CALL_DEPTH = 8

/**
 * Finds out what the program has done to packages so far, in order. It reads the program's text: a statement has run if
 * it stands before the place where an action is called, or in a module or function that has ended.
 */
export class History {
  readonly steps = new Steps()
  readonly modules = new Set<ProgramModule>()
  private readonly runs = new Map<AnyNode, Run>()
  private frames: Frame[] = []
  private visited = new Set<ProgramModule>()
  /** Whether some module waits for one that it imports, and so is loaded but has not run. */
  private isHeldUp = false

  /** Walks `roots` in order, each after what it imports, and then those of the `loaded` modules that no walk has met. */
  advance(roots: ProgramModule[], loaded: ProgramModule[], frames: Frame[]): void {
    this.frames = frames
    this.visited = new Set()
    this.isHeldUp = false
    for (const root of roots) this.walkModule(root)
    for (const [depth, { module, node }] of frames.entries()) {
      const owner = module.ownerOf(node)
      if (owner === module.program) continue
      const callers = frames
        .slice(0, depth)
        .map((frame) => frame.module.statementAround(frame.node))
        .reverse()
      const earlier = this.runOf(owner, callers).callers
      if (callers.some((caller, index) => index < earlier.length && caller !== earlier[index])) this.runs.delete(owner)
      this.walkRun(module, owner, this.runOf(owner, callers), false, 0)
    }
    for (const module of this.isHeldUp ? [] : loaded) this.walkModule(module)
  }

  /** The effects that may have run, and that no step carries for certain. */
  *doubts(): Generator<Doubt> {
    const { carried, doubts } = this.steps
    yield* doubts.values()
    for (const module of this.modules) {
      for (const effect of effectsIn(module)) {
        if (!effect.isEvident || carried.has(effect) || doubts.has(effect) || this.isStillToCome(module, effect))
          continue
        yield { module, effect, problem: 'is not carried, since nothing shows whether or when it has run' }
      }
    }
  }

  private isStillToCome(module: ProgramModule, { node }: Effect): boolean {
    const owner = module.ownerOf(node)
    const frame = this.frameIn(module, owner)
    if (!frame) return false
    const isRepeated = [...module.ancestorsOf(frame)].some(
      (each) => /^(For|While|DoWhile)/.test(each.type) && contains(each, node),
    )
    return frame.start < node.start && !isRepeated
  }

  private runOf(owner: AnyNode, callers?: Run['callers']): Run {
    return getOrCreate(this.runs, owner, () => new Run(callers))
  }

  private frameIn(module: ProgramModule, owner: AnyNode): AnyNode | undefined {
    return this.frames.findLast((frame) => frame.module === module && module.ownerOf(frame.node) === owner)?.node
  }

  /** Returns whether the module has ended. */
  private walkModule(module: ProgramModule): boolean {
    const { program } = module
    const isRunning = this.frameIn(module, program) !== undefined
    if (this.visited.has(module)) return !isRunning
    this.visited.add(module)
    if (!this.modules.has(module)) this.succeed(module)
    const run = this.runOf(program)
    for (const node of program.body) {
      const specifier = 'source' in node ? literalText(node.source) : undefined
      if (specifier === undefined) continue
      const isBare = node.type === 'ImportDeclaration' && node.specifiers.length === 0
      if (this.load(module, node, { kind: module.importKind, specifier }, isBare, run) || isRunning) continue
      this.isHeldUp = true
      return false
    }
    // The REPL records an entry only once it has ended.
    this.walkRun(module, program, run, module.file === TYPED_FILE && isInRepl(), 0)
    return !isRunning
  }

  /** What is known of a typed program holds for the longer text that takes its place. */
  private succeed(module: ProgramModule): void {
    const earlier = [...this.modules].find(({ file }) => file === module.file)
    if (!earlier) return
    this.modules.delete(earlier)
    // The last statement is the entry that was unfinished.
    const endOfPassed = earlier.program.body.at(-2)?.end ?? 0
    for (const node of module.program.body) if (node.end <= endOfPassed) this.runOf(module.program).passed.add(node)
    const carried = new Set(
      effectsIn(earlier).flatMap((effect) => (this.steps.carried.has(effect) ? effect.node.start : [])),
    )
    for (const effect of effectsIn(module)) if (carried.has(effect.node.start)) this.steps.carried.add(effect)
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
    if (requested) this.steps.addImport(module.placeOf(node), requested, isBare)
    return true
  }

  private walkRun(module: ProgramModule, owner: AnyNode, run: Run, hasEnded: boolean, depth: number): void {
    this.modules.add(module)
    const frame = this.frameIn(module, owner)
    if (frame) {
      for (const effect of frame.start < run.reached ? effectsIn(module) : []) {
        if (this.steps.carried.has(effect) && module.ownerOf(effect.node) === owner && effect.node.end > frame.start)
          this.steps.doubt(module, effect, 'may run more than once, and is carried only once')
      }
      run.reached = module.statementAround(frame)?.start ?? frame.start
      for (const statement of statementsBefore(module, frame, owner)) this.pass(module, statement, run, depth)
      return
    }
    const body = owner.type === 'Program' ? owner : (owner as FunctionNode).body
    let isCertain = true
    for (const statement of body.type === 'Program' || body.type === 'BlockStatement' ? body.body : [body]) {
      const types = new Set(module.ownNodesIn(statement).map(({ type }) => type))
      if (types.has('ReturnStatement') && statement.type !== 'ReturnStatement') return
      for (const effect of isCertain || run.passed.has(statement) ? [] : effectsOf(module, statement))
        this.steps.doubt(module, effect, 'is carried, though nothing shows that it has run before the action')
      this.pass(module, statement, run, depth)
      isCertain &&= hasEnded || !types.has('AwaitExpression') || statement.end <= run.reached
    }
  }

  /** Notes what a statement that has run did to packages. */
  private pass(module: ProgramModule, statement: AnyNode, run: Run, depth: number): void {
    if (run.passed.has(statement)) return
    run.passed.add(statement)
    const effects = effectsOf(module, statement)
    for (const node of module.ownNodesIn(statement)) {
      const loaded = loadedBy(node)
      if (!loaded && node.type !== 'CallExpression') continue
      const [isConditional, isForEffect] = [module.isConditional(node, statement), isDiscarded(module, node)]
      if (loaded && !isConditional) this.load(module, node, loaded, isForEffect, run)
      else if (isForEffect && node.type === 'CallExpression' && depth < MAX_CALL_DEPTH)
        effects.push(...this.enter(module, node, isConditional, depth))
    }
    if (effects.length > 0) this.steps.addStatement(module, statement, effects)
  }

  /**
   * Walks a function of the program's that was called for its effect. Where its statements cannot stand alone, returns
   * their effects as the call's own.
   */
  private enter(
    module: ProgramModule,
    call: AnyNode & { callee: AnyNode },
    isConditional: boolean,
    depth: number,
  ): Effect[] {
    const called = functionOf(module, call.callee)
    if (!called || this.runs.has(called.node) || this.frameIn(called.module, called.node)) return []
    const { node: fn } = called
    if (fn.params.length === 0 && !isConditional) {
      const hasEnded = !fn.async || module.parentOf(call)?.type === 'AwaitExpression'
      this.walkRun(called.module, fn, hasEnded ? new Run() : this.runOf(fn), hasEnded, depth + 1)
      return []
    }
    this.modules.add(called.module)
    const effects = effectsOf(called.module, fn.body)
    for (const effect of effects) this.steps.carried.add(effect)
    return effects.map((effect) => ({ ...effect, node: call }))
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
