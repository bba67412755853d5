// Indirect, so that the code sees nothing but globals.
// biome-ignore lint/security/noGlobalEval: running a driver's code is what a slot is for
export const evaluate: (source: string) => unknown = globalThis.eval

/** How a slot runs a driver's code. A host may replace both members, for an engine that gives evaluated code no place. */
export const namedCode = {
  /** `name` stands for the code in stack traces. */
  evaluate: (expression: string, name: string): unknown => evaluate(`${expression}\n//# sourceURL=${name}`),
  stackOf: (error: Error): string => String(error.stack),
}
