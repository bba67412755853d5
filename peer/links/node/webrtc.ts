import { createRequire } from 'node:module'
import type SimplePeer from 'simple-peer'
import { tryTo } from '../../../base/errors.js'
import type { LinkMaker } from '../links.js'
import { webRtcLinks } from '../webrtc-link.js'

function load(): [typeof SimplePeer, SimplePeer.Options['wrtc']] {
  return [require('simple-peer'), require('@roamhq/wrtc')]
}

/**
 * Nothing if the optional native module is not installed. The module is slow to load, so unless these links are the
 * peer's first choice, the first of them loads it.
 */
export function nodeWebRtcLinks(isFirstChoice: boolean): LinkMaker | undefined {
  const wrapper = tryTo(() => require.resolve('@roamhq/wrtc'))
  const binary =
    wrapper && tryTo(() => createRequire(wrapper).resolve(`@roamhq/wrtc-${process.platform}-${process.arch}`))
  // The wrapper is installed on every machine, and its binary only on some. One that was built here shows only by loading.
  if (!binary && !tryTo(load)) return undefined
  // A module that does not load fails each link, with the reason.
  if (isFirstChoice) tryTo(load)
  return webRtcLinks((options) => {
    const [Peer, wrtc] = load()
    return new Peer({ ...options, wrtc })
  })
}
