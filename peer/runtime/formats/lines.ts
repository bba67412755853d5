export function splitLines(text: string): string[] {
  const lines = text.split(text.includes('\r') ? /\r\n?|\n/ : '\n')
  if (lines.at(-1) === '') lines.pop()
  return lines
}
