type Members = Map<PropertyKey, PropertyDescriptor>

/**
 * Notes what a new function, its prototype and their methods are like.
 * Returns a function that undoes all that was done to them since, and tells whether it could.
 */
export function snapshot(fn: { prototype?: object }): () => boolean {
  const states = new Map<object, [parent: object | null, members: Members]>()
  const note = (owner: object): Members => {
    const members = membersOf(owner)
    states.set(owner, [Reflect.getPrototypeOf(owner), members])
    return members
  }
  for (const owner of fn.prototype ? [fn, fn.prototype] : [fn]) {
    for (const { value, get, set } of note(owner).values()) {
      for (const method of [value, get, set]) if (typeof method === 'function' && method !== fn) note(method)
    }
  }
  return () => [...states].every(([owner, [parent, members]]) => restore(owner, parent, members))
}

function membersOf(owner: object): Members {
  return new Map(
    Reflect.ownKeys(owner).map((key) => [key, Reflect.getOwnPropertyDescriptor(owner, key) as PropertyDescriptor]),
  )
}

function restore(owner: object, parent: object | null, members: Members): boolean {
  if (!Reflect.isExtensible(owner) || !Reflect.setPrototypeOf(owner, parent)) return false
  for (const key of Reflect.ownKeys(owner)) {
    if (!members.has(key) && !Reflect.deleteProperty(owner, key)) return false
  }
  for (const [key, member] of members) {
    // Defining a member as it already is would still cost the engine its optimised code.
    if (!isSame(member, Reflect.getOwnPropertyDescriptor(owner, key)) && !Reflect.defineProperty(owner, key, member))
      return false
  }
  return true
}

function isSame(was: PropertyDescriptor, is: PropertyDescriptor | undefined): boolean {
  return (
    is !== undefined &&
    Object.is(was.value, is.value) &&
    was.get === is.get &&
    was.set === is.set &&
    was.writable === is.writable &&
    was.enumerable === is.enumerable &&
    was.configurable === is.configurable
  )
}
