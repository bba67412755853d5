import type SimplePeer from 'simple-peer'
import { isLoopback } from '../../protocol/address.js'
import type { LinkMaker } from '../links.js'
import { webRtcLinks } from '../webrtc-link.js'

/** Nothing if the optional native module is not installed. It is slow to load, so that waits for the first link. */
export function nodeWebRtcLinks(loopbackOnly: boolean): LinkMaker | undefined {
  try {
    require.resolve('@roamhq/wrtc')
  } catch {
    return undefined
  }
  return webRtcLinks({
    createPeer: (options) =>
      new (require('simple-peer') as typeof SimplePeer)({ ...options, wrtc: require('@roamhq/wrtc') }),
    allowsAddress: loopbackOnly ? isLoopback : undefined,
  })
}
