/** A lab: a throw-away network of namespaces with no route out, which needs root and ends with its maker's process. */
import { type ChildProcess, execFileSync, spawn, spawnSync } from 'node:child_process'
import { once } from 'node:events'

export function canBuildLab(): boolean {
  return spawnSync('unshare', ['--net', 'ip', 'link', 'add', 'probe', 'type', 'veth']).status === 0
}

/** One network namespace, which lasts as long as the `holder` process. */
export class Namespace {
  private constructor(private readonly holder: ChildProcess) {}

  static async create(): Promise<Namespace> {
    const holder = spawn('unshare', ['--net', 'sh', '-c', 'ip link set lo up && echo ready && exec cat'], {
      stdio: ['pipe', 'pipe', 'inherit'],
    })
    await once(holder.stdout, 'data', { signal: AbortSignal.timeout(30_000) })
    return new Namespace(holder)
  }

  get pid(): number {
    return this.holder.pid as number
  }

  /** The command line that runs a program in the namespace. The program keeps the process id that was spawned. */
  wrap(...command: string[]): [command: string, args: string[]] {
    return ['nsenter', [`--target=${this.pid}`, '--net', ...command]]
  }

  shell(script: string): string {
    return execFileSync(...this.wrap('sh', '-ec', script), { encoding: 'utf8' })
  }

  close(): void {
    this.holder.stdin?.end()
  }
}

export interface Host {
  namespace: Namespace
  address: string
  /** The end of the host's cable at the switch. */
  port: string
  networkSwitch: Namespace
}

export class Lab {
  private readonly namespaces: Namespace[] = []
  private hosts = 0

  private constructor(readonly networkSwitch: Namespace) {}

  static async create(): Promise<Lab> {
    const lab = new Lab(await Namespace.create())
    lab.networkSwitch.shell('ip link add br0 up type bridge mcast_snooping 0')
    return lab
  }

  /** `uplink` and `downlink` are rates as tc takes them, such as `10mbit`. */
  async addHost(uplink?: string, downlink?: string): Promise<Host> {
    const number = ++this.hosts
    const { networkSwitch } = this
    const host = {
      namespace: await this.newNamespace(),
      address: `10.77.0.${number}`,
      port: `port${number}`,
      networkSwitch,
    }
    this.networkSwitch.shell(
      `ip link add ${host.port} master br0 up type veth peer name eth0 netns ${host.namespace.pid}`,
    )
    // Browsers gather no ICE candidate without a default route.
    host.namespace.shell(`${bringUp('eth0', host.address)}; ip route add default dev eth0`)
    if (uplink) host.namespace.shell(shape('eth0', uplink))
    if (downlink) this.networkSwitch.shell(shape(host.port, downlink))
    return host
  }

  /** A host behind its own router. A `symmetric` router gives each destination another port, which defeats STUN. */
  async addHostBehindNat(kind: 'cone' | 'symmetric'): Promise<Host> {
    const router = await this.addHost()
    const [namespace, subnet] = [await this.newNamespace(), `192.168.${this.hosts}`]
    router.namespace.shell(`
      ip link add lan type veth peer name eth0 netns ${namespace.pid}
      ${bringUp('lan', `${subnet}.1`)}
      echo 1 > /proc/sys/net/ipv4/ip_forward
      nft 'table ip home {
        chain out { type nat hook postrouting priority 100; oifname eth0 masquerade ${kind === 'symmetric' ? 'fully-random' : ''}; }
        chain in { type filter hook input priority 0; iifname eth0 drop; }
      }'`)
    namespace.shell(`${bringUp('eth0', `${subnet}.2`)}; ip route add default via ${subnet}.1`)
    return { ...router, namespace }
  }

  close(): void {
    for (const namespace of [...this.namespaces, this.networkSwitch]) namespace.close()
  }

  private async newNamespace(): Promise<Namespace> {
    const namespace = await Namespace.create()
    this.namespaces.push(namespace)
    return namespace
  }
}

function shape(device: string, rate: string): string {
  return `tc qdisc add dev ${device} root tbf rate ${rate} burst 32kb latency 100ms`
}

function bringUp(device: string, address: string): string {
  return `ip link set ${device} addrgenmode none; ip address add ${address}/24 dev ${device}; ip link set ${device} up`
}

/** Of Ethernet, IP and TCP with its timestamps. */
const PACKET_HEADER_BYTES = 66

/** All that has left a shaped host, with every header. */
export function bytesSentBy({ namespace }: Host): number {
  return countsOf(namespace, 'eth0').bytes
}

/** The same, without the packets' headers: all that programs have written to their sockets. */
export function socketBytesSentBy({ namespace }: Host): number {
  const { bytes, packets } = countsOf(namespace, 'eth0')
  return bytes - PACKET_HEADER_BYTES * packets
}

/** All that has reached a host whose downlink is shaped, with every header. */
export function bytesReceivedBy({ networkSwitch, port }: Host): number {
  return countsOf(networkSwitch, port).bytes
}

function countsOf(namespace: Namespace, device: string): { bytes: number; packets: number } {
  return JSON.parse(namespace.shell(`tc -stats -json qdisc show dev ${device}`))[0]
}
