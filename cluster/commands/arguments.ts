import { InvalidArgumentError } from 'commander'
import { LINK_KINDS, type LinkKind } from '../../protocol/messages/handshake.js'

export function integerBetween(min: number, max: number): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= min && Number(text) <= max) return Number(text)
    throw new InvalidArgumentError(`It must be a whole number from ${min} to ${max}.`)
  }
}

export function linkKinds(text: string): LinkKind[] {
  if (text === 'none') return []
  const kinds = [...new Set(text.split(',').map((kind) => kind.trim()))]
  if (kinds.every((kind): kind is LinkKind => LINK_KINDS.includes(kind as LinkKind))) return kinds
  throw new InvalidArgumentError(`It must be "none", or a list of ${LINK_KINDS.join(' and ')} with commas.`)
}
