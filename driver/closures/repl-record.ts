/** Makes one program of the lines that were typed into the REPL. Each line keeps its number. */
import { parse } from 'acorn'

/** What stands in this function is not known to have run. */
const UNSURE = ';async () => {'

let latest = { lineCount: 0, text: UNSURE }

/**
 * The text ends inside a function, which the caller closes. The record does not show where an entry was given up, so
 * that function starts at the first entry that has no end.
 */
export function textOfEntries(lines: string[]): string {
  if (lines.length === latest.lineCount) return latest.text
  let [text, closing] = ['', '']
  for (let start = 0; start < lines.length; ) {
    let end = start + 1
    const entry = (): string => lines.slice(start, end).join('\n')
    while (end < lines.length && stateOf(entry()) === 'unfinished') end++
    if (stateOf(entry()) === 'unfinished') {
      text += closing ? '' : UNSURE
      closing = '}'
      end = start + 1
    }
    // The REPL refuses a name that is declared twice, too.
    const isAccepted = stateOf(entry()) === 'whole' && stateOf(`${text};${entry()}\n${closing}`) === 'whole'
    text += isAccepted ? `;${entry()}\n` : '\n'.repeat(end - start)
    start = end
  }
  latest = { lineCount: lines.length, text: closing ? text : text + UNSURE }
  return latest.text
}

function stateOf(text: string): 'whole' | 'unfinished' | 'wrong' {
  try {
    parse(text, { ecmaVersion: 'latest', allowAwaitOutsideFunction: true })
    return 'whole'
  } catch (error) {
    const { pos, message } = error as SyntaxError & { pos: number }
    return pos >= text.length || /^Unterminated (template|comment)/.test(message) ? 'unfinished' : 'wrong'
  }
}
