import { EmberswarmError } from '../protocol/errors.js'
import { MAX_BROADCASTS_PER_STAGE, MIB } from '../protocol/limits.js'
import type { Plan, Step } from '../protocol/plan.js'
import { formatBytes } from '../protocol/text.js'
import type { Action } from './actions.js'
import { type CapturedPlan, capturePlan, nameOf } from './capture.js'
import type { Code } from './closures/code.js'
import { positionIn } from './closures/source-positions.js'
import type { Engine } from './engine.js'
import { Job } from './job.js'
import type { OpenInput } from './sources.js'

/** How a dataset is computed. */
export interface Lineage {
  engine: Engine
  openInput: OpenInput
  /** Each with the name of the method that added it. */
  steps: { step: Step; method: string }[]
}

/** Every task decodes its own copy of what its functions capture. */
const LARGE_CAPTURE_BYTES = MIB

/** Captures before it first yields, so tasks see variables as they were when the action was called. */
export async function runAction<Result>(
  lineage: Lineage,
  action: Action<Result>,
  signal: AbortSignal | undefined,
): Promise<Result> {
  const { engine } = lineage
  engine.checkRunning()
  signal?.throwIfAborted()
  const input = lineage.openInput()
  const plan = capture(lineage, action, {
    source: input.source,
    steps: lineage.steps.map(({ step }) => step),
    sink: action.sink,
    inputNeeds: input.needs,
  })
  return engine.during(1, () => new Job(engine, action, plan, input).run(signal))
}

function capture({ engine, steps }: Lineage, action: Action<unknown>, plan: Plan): CapturedPlan {
  const labels = new Map<object, string>(plan.inputNeeds.map((need) => [need, `the items → ${nameOf(need)}`]))
  for (const { step, method } of [...steps, { step: action.sink, method: action.name }]) {
    if ('fn' in step) labels.set(step.fn, `the function given to ${method}()`)
  }
  const captured = capturePlan(plan, {
    labels,
    owner: engine,
    assigned: (name, code) => warnOfAssignment(engine, name, code),
  })
  if (captured.broadcasts.length > MAX_BROADCASTS_PER_STAGE) {
    throw new EmberswarmError(
      'too-large',
      `One action can use ${MAX_BROADCASTS_PER_STAGE} broadcasts at most. Put the values in one.`,
    )
  }
  if (captured.bytes.length > LARGE_CAPTURE_BYTES) {
    const size = formatBytes(captured.bytes.length)
    engine.warnOnce(
      'large capture',
      () => `${action.name}() captures ${size}, which every task decodes anew. Use sc.broadcast() for large values.`,
    )
  }
  return captured
}

function warnOfAssignment(engine: Engine, name: string, code: Code): void {
  engine.warnOnce(
    `${code.location?.scriptId} ${name}`,
    () =>
      `The function at ${positionIn(code)} assigns to the captured variable \`${name}\`. ` +
      'Each task changes only its own copy, and the driver sees none of it. To count or collect across tasks, use an accumulator.',
  )
}
