export type Method = (this: unknown, ...args: unknown[]) => unknown
export type Members = Record<string, Method>

/** As built-ins are: not enumerable. */
export function define(owner: object, name: PropertyKey, value: unknown): void {
  Object.defineProperty(owner, name, { value, writable: true, configurable: true })
}
