/** Tells what a test has put in the place of something real. */
import { types } from 'node:util'
import { isObject } from './built-ins.js'
import { isInOwnRealm } from './realm.js'

export const isUnderTestRunner = isInOwnRealm || '__vitest_worker__' in globalThis

/** What `jest.fn`, `vi.fn` and their `spyOn` make. */
export function isMockFunction(value: unknown): boolean {
  return typeof value === 'function' && !types.isProxy(value) && Object.hasOwn(value, '_isMockFunction')
}

/** The values of an object's own properties, by key. No getter runs. */
export function membersOf(owner: unknown): [key: string, value: unknown][] {
  if (!isObject(owner) || types.isProxy(owner) || Array.isArray(owner) || ArrayBuffer.isView(owner)) return []
  return Object.getOwnPropertyNames(owner).map((key) => [key, Object.getOwnPropertyDescriptor(owner, key)?.value])
}

/** The name of a mock that a test has put into something that tasks have for themselves, among `keys` if given. */
export function mockWithin(name: string, value: unknown, keys?: ReadonlySet<string>): string | undefined {
  if (!isUnderTestRunner || !isObject(value)) return undefined
  // Each fake timer has its clock, and the `Date` that goes with them is a proxy.
  const isFake = name in globalThis && (types.isProxy(value) || Object.hasOwn(value, 'clock'))
  if (isFake || isMockFunction(value)) return name
  if (types.isProxy(value)) return undefined
  const members = membersOf(value).filter(([key]) => keys?.has(key) ?? true)
  const methods = membersOf(Object.getOwnPropertyDescriptor(value, 'prototype')?.value)
  const [key] = [...members, ...methods].find(([, member]) => isMockFunction(member)) ?? []
  return key && `${name}.${key}`
}
