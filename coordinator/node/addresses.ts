/** Which of this machine's addresses other machines are likeliest to reach. */
import { type NetworkInterfaceInfo, networkInterfaces } from 'node:os'

/** Adapters of virtual machines, containers and VPNs, as Linux, macOS and Windows name them. */
const VIRTUAL_NAME =
  /^(?:docker|br-|veth|virbr|vmnet|vboxnet|lx[cd]|cni|podman|bridge\d|u?tun|tap|wg|zt|ppp|awdl|llw)|virtual|vmware|hyper-v|wsl|vpn|tailscale|zerotier|wireguard|\*/i
/** No hardware address at all, as in a tunnel, and those that Hyper-V, VirtualBox, VMware and Docker give their host. */
const VIRTUAL_MAC = /^(?:00:00:00|00:15:5d|0a:00:27|00:50:56:c0|02:42)/

function doubtsAbout(name: string, { address, mac }: NetworkInterfaceInfo): number {
  const isSelfAssigned = address.startsWith('169.254.')
  // The host of a virtual network has its first address, which on a real one is the router's.
  const isGateway = address.endsWith('.1')
  return (
    8 * Number(isSelfAssigned) +
    4 * Number(VIRTUAL_NAME.test(name)) +
    2 * Number(VIRTUAL_MAC.test(mac)) +
    Number(isGateway)
  )
}

/** The addresses for links to a server that listens on `host`, best first. */
export function advertisedHosts(host: string, interfaces = networkInterfaces()): string[] {
  if (host !== '0.0.0.0' && host !== '::') return [host]
  const outward = Object.entries(interfaces)
    .flatMap(([name, entries = []]) => entries.map((entry) => ({ ...entry, doubts: doubtsAbout(name, entry) })))
    .filter(({ family, internal }) => family === 'IPv4' && !internal)
    .sort((left, right) => left.doubts - right.doubts)
  return outward.length > 0 ? outward.map(({ address }) => address) : ['127.0.0.1']
}
