import type SimplePeer from 'simple-peer'
import type { LinkMaker } from '../links.js'
import { webRtcLinks } from '../webrtc-link.js'

/** Nothing if the optional native module is not installed. The module is slow to load, so the first link loads it. */
export function nodeWebRtcLinks(): LinkMaker | undefined {
  try {
    require.resolve('@roamhq/wrtc')
  } catch {
    return undefined
  }
  return webRtcLinks((options) => {
    const Peer: typeof SimplePeer = require('simple-peer')
    return new Peer({ ...options, wrtc: require('@roamhq/wrtc') })
  })
}
