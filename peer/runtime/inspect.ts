/** Shows values much as Node's console does, and the same on every peer. */
const MAX_DEPTH = 3
const MAX_ITEMS = 100

export function formatArguments(args: unknown[]): string {
  const [first, ...rest] = args
  if (typeof first !== 'string') return args.map(show).join(' ')
  const filled = first.replace(rest.length > 0 ? /%[sdifoOjc%]/g : /$^/, (directive) => {
    if (directive === '%%') return '%'
    return rest.length > 0 && directive !== '' ? fillDirective(directive, rest.shift()) : directive
  })
  return [filled, ...rest.map(show)].join(' ')
}

function fillDirective(directive: string, value: unknown): string {
  if (directive === '%c') return ''
  if (directive === '%j') return JSON.stringify(value)
  if (directive === '%s' || typeof value === 'bigint') return show(value)
  if (directive === '%i') return String(Math.trunc(Number(value)))
  return directive === '%d' || directive === '%f' ? String(Number(value)) : inspect(value, [])
}

export function show(value: unknown): string {
  return typeof value === 'string' ? value : inspect(value, [])
}

function inspect(value: unknown, ancestors: object[]): string {
  if (typeof value === 'string') return `'${JSON.stringify(value).slice(1, -1).replaceAll('\\"', '"')}'`
  if (typeof value === 'bigint') return `${value}n`
  if (typeof value === 'function') return `[Function: ${value.name || '(anonymous)'}]`
  if (typeof value !== 'object' || value === null) return Object.is(value, -0) ? '-0' : String(value)
  if (value instanceof Date) return Number.isNaN(value.getTime()) ? 'Invalid Date' : value.toISOString()
  if (value instanceof RegExp || value instanceof Error) return String(value)
  if (ancestors.includes(value)) return '[Circular]'
  const className: string = Object.getPrototypeOf(value)?.constructor?.name ?? 'Object'
  if (ancestors.length >= MAX_DEPTH) return `[${className}]`
  const inner = (item: unknown): string => inspect(item, [...ancestors, value])
  if (Array.isArray(value)) return enclose('[', value, inner, ']')
  if (value instanceof Set) return `Set(${value.size}) ${enclose('{', value, inner, '}')}`
  if (value instanceof Map) {
    return `Map(${value.size}) ${enclose('{', value, ([key, item]) => `${inner(key)} => ${inner(item)}`, '}')}`
  }
  if (ArrayBuffer.isView(value) && 'length' in value) {
    return `${className}(${value.length}) ${enclose('[', value as Uint8Array, inner, ']')}`
  }
  const member = ([key, descriptor]: [string, PropertyDescriptor]): string =>
    `${/^[A-Za-z_$][\w$]*$/.test(key) ? key : inner(key)}: ${'value' in descriptor ? inner(descriptor.value) : '[Getter]'}`
  const members = Object.entries(Object.getOwnPropertyDescriptors(value)).filter(([, { enumerable }]) => enumerable)
  return (className === 'Object' ? '' : `${className} `) + enclose('{', members, member, '}')
}

function enclose<T>(open: string, items: Iterable<T>, format: (item: T) => string, close: string): string {
  const shown: string[] = []
  for (const item of items) {
    if (shown.push(shown.length < MAX_ITEMS ? format(item) : '…') > MAX_ITEMS) break
  }
  return shown.length === 0 ? open + close : `${open} ${shown.join(', ')} ${close}`
}
