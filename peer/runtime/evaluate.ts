// Indirect, so that the code sees nothing but globals.
// biome-ignore lint/security/noGlobalEval: running a driver's code is what a slot is for
export const evaluate: (source: string) => unknown = globalThis.eval
