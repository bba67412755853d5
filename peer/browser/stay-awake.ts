/** Keeps the tab and the screen awake, as far as the browser allows, until the given signal aborts. */

const ignore = (): void => {}

/** Chrome freezes a busy hidden tab unless it holds a lock or a data channel, and a plain http page has no locks. */
export function preventFreezing(signal: AbortSignal): void {
  if (navigator.locks) {
    const untilAborted = (): Promise<unknown> =>
      new Promise((resolve) => (signal.aborted ? resolve(0) : signal.addEventListener('abort', resolve)))
    navigator.locks.request('emberswarm', { mode: 'shared' }, untilAborted).catch(ignore)
  } else if (typeof RTCPeerConnection === 'function') connectToSelf(signal).catch(ignore)
}

async function connectToSelf(signal: AbortSignal): Promise<void> {
  const [caller, callee] = [new RTCPeerConnection(), new RTCPeerConnection()]
  for (const [end, other] of [
    [caller, callee],
    [callee, caller],
  ] as const) {
    signal.addEventListener('abort', () => end.close())
    end.createDataChannel('awake', { negotiated: true, id: 0 })
    end.onicecandidate = ({ candidate }) => candidate && other.addIceCandidate(candidate).catch(ignore)
  }
  for (const [end, other] of [
    [caller, callee],
    [callee, caller],
  ] as const) {
    await end.setLocalDescription()
    await other.setRemoteDescription(end.localDescription as RTCSessionDescription)
  }
}

export const canKeepScreenOn = 'wakeLock' in navigator

export function keepScreenOn(signal: AbortSignal): void {
  const request = async (): Promise<void> => {
    const lock = await navigator.wakeLock.request('screen')
    if (signal.aborted) await lock.release()
    else signal.addEventListener('abort', () => void lock.release())
  }
  // The browser drops the lock whenever the tab is hidden.
  document.addEventListener('visibilitychange', () => document.hidden || request().catch(ignore), { signal })
  request().catch(ignore)
}

export interface Battery extends EventTarget {
  charging: boolean
}

export const findBattery = (navigator as { getBattery?(): Promise<Battery> }).getBattery?.bind(navigator)
