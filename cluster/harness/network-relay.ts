import { once } from 'node:events'
import { type AddressInfo, connect, createServer, type Socket } from 'node:net'

/** A TCP relay on loopback that `TestCluster` puts between the coordinator and a peer or driver, to make faults. */
export class NetworkRelay {
  private readonly sockets = new Set<Socket>()
  private readonly server = createServer((socket) => this.relay(socket))
  private isCutOff = false
  private port = 0

  private constructor(private readonly targetPort: number) {}

  static async to(targetPort: number): Promise<NetworkRelay> {
    const relay = new NetworkRelay(targetPort)
    await once(relay.server.listen(0, '127.0.0.1').unref(), 'listening')
    relay.port = (relay.server.address() as AddressInfo).port
    return relay
  }

  get url(): string {
    return `http://127.0.0.1:${this.port}`
  }

  /** Both ends learn at once that the connection is gone. */
  reset(): void {
    for (const socket of this.sockets) socket.destroy()
  }

  /** Nothing passes any more, and neither end is told. */
  cutOff(): void {
    this.isCutOff = true
  }

  /** Ends `cutOff` with a reset, since connections that lost bytes meanwhile cannot go on. */
  restore(): void {
    if (this.isCutOff) this.reset()
    this.isCutOff = false
  }

  close(): void {
    this.server.close()
    this.reset()
  }

  private relay(near: Socket): void {
    const far = connect(this.targetPort, '127.0.0.1')
    for (const [from, to] of [
      [near, far],
      [far, near],
    ] as const) {
      this.sockets.add(from)
      from.setNoDelay().unref()
      from.on('data', (chunk) => this.isCutOff || to.write(chunk) || from.pause())
      to.on('drain', () => from.resume())
      from.on('error', () => {})
      from.on('close', () => {
        this.sockets.delete(from)
        if (!this.isCutOff) to.end(() => to.destroy())
      })
    }
  }
}
