import { useEffect, useState } from 'preact/hooks'

export class WrongToken extends Error {}

const TOKEN_KEY = 'emberswarm-driver-token'
const POLL_MS = 700
const ANSWER_LIMIT_MS = 10_000

let token: string | null = null

/** Moves the token from the address to this tab's storage, so that it is in no screenshot and no history. */
export function takeToken(given = location.hash.slice(1)): boolean {
  token = given || token
  try {
    if (token) sessionStorage.setItem(TOKEN_KEY, token)
    token = sessionStorage.getItem(TOKEN_KEY)
    history.replaceState(null, '', location.pathname)
  } catch {
    // Without storage the token stays in the address, so that a reload still works.
  }
  return Boolean(token)
}

/** Resolves to nothing on a 404, as for a job or broadcast that has ended. */
export async function ask<T>(path: string, method = 'GET'): Promise<T | undefined> {
  const response = await fetch(path, {
    method,
    headers: { authorization: `Bearer ${token}` },
    signal: AbortSignal.timeout(ANSWER_LIMIT_MS),
  })
  if (response.status === 401) throw new WrongToken()
  if (response.status === 404) return undefined
  if (!response.ok) throw new Error(await response.text())
  return response.json()
}

/** Polls while the tab is visible. A new `key` starts afresh, and without a `key` nothing is loaded. */
export function usePolled<T>(
  key: string | undefined,
  load: (key: string) => Promise<T | undefined> = ask,
): { data?: T; error?: unknown } {
  const [state, setState] = useState<{ key?: string; data?: T; error?: unknown }>({})
  useEffect(() => {
    let timer: ReturnType<typeof setTimeout> | undefined
    let isOver = key === undefined
    const poll = async (): Promise<void> => {
      try {
        const data = await load(key as string)
        if (!isOver) setState({ key, data })
      } catch (error) {
        if (!isOver) setState((last) => ({ key, data: last.key === key ? last.data : undefined, error }))
        // More tries would only get this address blocked.
        isOver ||= error instanceof WrongToken
      }
      pollLater()
    }
    const pollLater = (): void => {
      if (!isOver) timer = setTimeout(document.hidden ? pollLater : poll, POLL_MS)
    }
    if (!isOver) void poll()
    return () => {
      isOver = true
      clearTimeout(timer)
    }
  }, [key])
  return state.key === key ? state : {}
}
