/** How an object was reached: a property key, or ready-made text such as ` → variable`. */
export type PathStep = PropertyKey | { text: string }

const SHOWN_STEPS = 12

export function formatPath(start: string, steps: PathStep[]): string {
  const texts = steps.map(formatStep)
  if (texts.length > SHOWN_STEPS) texts.splice(SHOWN_STEPS / 2, texts.length - SHOWN_STEPS, '…')
  return start + texts.join('')
}

function formatStep(step: PathStep): string {
  if (typeof step === 'object') return step.text
  if (typeof step !== 'string') return `[${String(step)}]`
  return /^[A-Za-z_$][\w$]*$/.test(step) ? `.${step}` : `[${JSON.stringify(step)}]`
}
