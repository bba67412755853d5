/** As much of STUN (RFC 8489) as WebRTC needs to learn its public address. */
import { createSocket, type Socket } from 'node:dgram'
import { once } from 'node:events'
import { isIPv4 } from 'node:net'
import { addressBytes } from '../../protocol/address.js'

const HEADER_BYTES = 20
const BINDING_REQUEST = 0x0001
const BINDING_SUCCESS = 0x0101
const MAGIC_COOKIE = 0x2112a442
const XOR_MAPPED_ADDRESS = 0x0020

/** Nothing for any packet but a binding request. */
export function bindingResponse(request: Buffer, address: string, port: number): Buffer | undefined {
  if (request.length < HEADER_BYTES || request.length !== HEADER_BYTES + request.readUInt16BE(2)) return undefined
  if (request.readUInt16BE(0) !== BINDING_REQUEST || request.readUInt32BE(4) !== MAGIC_COOKIE) return undefined
  // The mask is the cookie and then the transaction id, which is how they lie in the header.
  const masked = addressBytes(address).map((byte, index) => byte ^ request.readUInt8(4 + index))
  const response = Buffer.concat([request.subarray(0, HEADER_BYTES), Buffer.alloc(8), Buffer.from(masked)])
  response.writeUInt16BE(BINDING_SUCCESS, 0)
  response.writeUInt16BE(8 + masked.length, 2)
  response.writeUInt16BE(XOR_MAPPED_ADDRESS, 20)
  response.writeUInt16BE(4 + masked.length, 22)
  response.writeUInt16BE(masked.length === 4 ? 1 : 2, 24)
  response.writeUInt16BE(port ^ (MAGIC_COOKIE >>> 16), 26)
  return response
}

export async function serveStun(address: string, port: number): Promise<Socket> {
  const socket = createSocket(isIPv4(address) ? 'udp4' : 'udp6')
  socket.on('message', (request, sender) => {
    const response = bindingResponse(request, sender.address, sender.port)
    if (response && sender.port > 0) socket.send(response, sender.port, sender.address, () => {})
  })
  try {
    await once(socket.bind(port, address), 'listening')
  } catch (error) {
    socket.close()
    throw error
  }
  return socket.on('error', () => {})
}
