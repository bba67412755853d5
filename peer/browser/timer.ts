/** A worker that keeps time for the page. A hidden tab's own timers may fire only once a minute. */
addEventListener('message', ({ data: [id, delayMs] }: MessageEvent<[number, number]>) => {
  setTimeout(() => postMessage(id), delayMs)
})

export {}
