/** WebKit leaves evaluated code without a place in its stack traces. There such code is loaded as a script instead. */
import { namedCode } from '../../runtime/evaluate.js'

declare function importScripts(url: string): void

const RESULT = 'emberswarm:script'

if (!String(namedCode.evaluate('new Error().stack', 'probe')).includes('probe:')) {
  // These globals are gone, or replaced, by the time that a task runs.
  const [load, NativeBlob, { createObjectURL, revokeObjectURL }] = [importScripts.bind(self), Blob, URL]
  const names = new Map<string, string>()
  namedCode.evaluate = (expression, name) => {
    const url = createObjectURL(new NativeBlob([`globalThis['${RESULT}']=`, expression], { type: 'text/javascript' }))
    names.set(url, name)
    try {
      load(url)
      return Reflect.get(globalThis, RESULT)
    } finally {
      revokeObjectURL(url)
      Reflect.deleteProperty(globalThis, RESULT)
    }
  }
  namedCode.stackOf = ({ stack }) => String(stack).replace(/blob:[^:\s]+/g, (url) => names.get(url) ?? url)
}
