import { execFileSync } from 'node:child_process'
import { readFileSync } from 'node:fs'
import { connect } from 'node:net'
import { join } from 'node:path'
import { createServer } from 'node:tls'
import { folderWith } from './processes.js'

/** The paths of a self-signed certificate for an address, and of its key. */
export function certificateFor(address) {
  const folder = folderWith()
  const [cert, key] = [join(folder, 'cert.pem'), join(folder, 'key.pem')]
  const subject = ['-subj', '/CN=test', '-addext', `subjectAltName=IP:${address}`]
  execFileSync('openssl', ['req', '-x509', '-newkey', 'rsa:2048', '-nodes', '-keyout', key, '-out', cert, ...subject], {
    stdio: 'ignore',
  })
  return { cert, key }
}

/** Ends TLS in front of the server at `url`, as a proxy does. `heard` gets what clients send. */
export async function tlsInFrontOf(t, url, heard = (_) => {}) {
  const { hostname, port } = new URL(url)
  const files = certificateFor(hostname)
  const server = createServer({ cert: readFileSync(files.cert), key: readFileSync(files.key) }, (client) => {
    const upstream = connect(Number(port), hostname).unref()
    client.unref().on('data', heard).pipe(upstream).pipe(client)
    client.on('error', () => upstream.destroy())
    upstream.on('error', () => client.destroy())
  })
  await new Promise((resolve) => server.listen(0, hostname, resolve))
  t.after(() => server.close())
  return { url: `https://${hostname}:${server.address().port}`, cert: files.cert }
}
