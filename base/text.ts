// Control characters but tab and line feed, and the marks that reorder text on a screen.
const UNPRINTABLE = /[^\P{Cc}\t\n]|[\u202a-\u202e\u2066-\u2069]/gu
const LONE_SURROGATE = /\p{Cs}/gu
const HALF_PAIR_AT_END = /[\ud800-\udbff]$/

/** Escapes whatever a terminal would obey rather than show. */
export function printable(text: string): string {
  return text.replace(UNPRINTABLE, (mark) => `\\u${mark.charCodeAt(0).toString(16).padStart(4, '0')}`)
}

export function printableLine(text: string): string {
  return printable(text).replaceAll('\n', '\\n')
}

/** Also replaces lone surrogates, which UTF-8 cannot carry: each may arrive as three characters. */
export function clip(text: string, maxLength: number): string {
  const clipped = text.length <= maxLength ? text : `${text.slice(0, maxLength - 1).replace(HALF_PAIR_AT_END, '')}…`
  return clipped.replace(LONE_SURROGATE, '\ufffd')
}

export function plural(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`
}

export function formatBytes(bytes: number): string {
  const power = Math.min(3, Math.floor(Math.log2(Math.max(1, bytes)) / 10))
  return `${Number((bytes / 1024 ** power).toFixed(1))} ${['B', 'KiB', 'MiB', 'GiB'][power]}`
}

export function formatDuration(ms: number): string {
  if (ms < 1000) return `${Math.round(ms)} ms`
  if (ms < 60_000) return `${(ms / 1000).toFixed(1)} s`
  const minutes = Math.floor(ms / 60_000)
  return minutes < 60
    ? `${minutes} min ${Math.floor(ms / 1000) % 60} s`
    : `${Math.floor(minutes / 60)} h ${minutes % 60} min`
}

/** As coarse as an estimate deserves: "about 3 min left". */
export function formatTimeLeft(ms: number): string {
  const minutes = Math.round(ms / 60_000)
  if (ms < 90_000) return `about ${Math.max(1, Math.round(ms / 1000))} s left`
  return `about ${minutes < 60 ? '' : `${Math.floor(minutes / 60)} h `}${minutes % 60} min left`
}

/** Names the kind of a value for an error message: "a string", "an array of 3". */
export function kindOf(value: unknown): string {
  if (value === null || value === undefined) return String(value)
  if (Array.isArray(value)) return `an array of ${value.length}`
  return typeof value === 'object' ? 'an object' : `a ${typeof value}`
}
