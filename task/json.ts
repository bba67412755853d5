const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?/g

/** An integer that a number would round is an id, and stays text. In what we saved, one that prints as itself is not. */
export function parseJson(json: string, isOurs: boolean): unknown {
  if (!/\d{16}/.test(json)) return JSON.parse(json)
  const isId = (token: string): boolean =>
    /^-?\d+$/.test(token) && !Number.isSafeInteger(Number(token)) && !(isOurs && String(Number(token)) === token)
  return JSON.parse(json.replace(STRING_OR_NUMBER, (token) => (isId(token) ? `"${token}"` : token)))
}

export function withoutStringsAndNumbers(json: string): string {
  return json.replace(STRING_OR_NUMBER, '')
}
