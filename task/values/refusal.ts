/** Thrown for a value that cannot travel. The encoder adds the path to the value. */
export class Refusal extends Error {
  constructor(
    /** Completes the sentence that starts with the path: "is a Promise". */
    readonly problem: string,
    readonly wayOut: string,
    /** Whether a task could make such a value for itself, and keep it. */
    readonly canBeRemade = false,
  ) {
    super(problem)
  }
}

export function withArticle(noun: string): string {
  return `${/^[AEIO]/i.test(noun) ? 'an' : 'a'} ${noun}`
}

const WAYS_OUT: Record<string, string> = {
  Promise: 'Await it first, and use its result.',
  SharedArrayBuffer: 'Use a typed array over it.',
  WeakMap: 'Use a Map, or create it inside the task.',
  WeakSet: 'Use a Set, or create it inside the task.',
}

export function refuseClass(className: string): Refusal {
  const wayOut = /Iterator|Generator/.test(className)
    ? 'Spread it into an array first.'
    : 'Send the plain data that it is made from, and create it where it is used.'
  return new Refusal(
    `is ${withArticle(className)}`,
    Object.hasOwn(WAYS_OUT, className) ? `${WAYS_OUT[className]}` : wayOut,
    !/Iterator|Generator|^(Promise|Buffer|SharedArrayBuffer)$/.test(className),
  )
}

export function refusePrivateState(className: string): Refusal {
  return new Refusal(
    `is an instance of ${className || 'a class'} with #private members, which nothing outside the class can copy`,
    "Use TypeScript's `private` instead, or create the instance where it is used.",
    true,
  )
}
