import { createHash } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { extname, join } from 'node:path'
import { gzipSync } from 'node:zlib'
import { getOrCreate } from '../../../base/collections.js'

export interface Page {
  plain: Buffer
  gzipped: Buffer
  headers: Record<string, string>
}

const FILES = new Map([
  ['/', 'dashboard.html'],
  ['/join', 'join.html'],
  ['/sandbox', 'sandbox.html'],
  ...['dashboard.js', 'join.js', 'timer.js', 'style.css', 'icon.svg'].map((name) => [`/${name}`, name] as const),
])

const TYPES: Record<string, string> = {
  '.html': 'text/html',
  '.js': 'text/javascript',
  '.css': 'text/css',
  '.svg': 'image/svg+xml',
}

const PAGE_POLICY =
  "default-src 'none'; script-src 'self' 'wasm-unsafe-eval'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
  "frame-src 'self'; worker-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"

/** The sandbox page's workers inherit this policy: they may run code that they hold, but reach nobody. */
function sandboxPolicy(html: string): string {
  const script = html.slice(html.indexOf('<script>') + '<script>'.length, html.lastIndexOf('</script>'))
  const hash = createHash('sha256').update(script).digest('base64')
  return `sandbox allow-scripts; default-src 'none'; script-src 'sha256-${hash}' 'unsafe-eval' blob:; worker-src blob:; frame-ancestors 'self'`
}

/** The files of the two pages, each read when it is first asked for. */
export class Pages {
  private readonly loaded = new Map<string, Page>()

  constructor(private readonly folder: string) {}

  at(path: string): Page | undefined {
    const name = FILES.get(path)
    return name === undefined ? undefined : getOrCreate(this.loaded, name, () => this.load(name))
  }

  private load(name: string): Page {
    const plain = readFileSync(join(this.folder, name))
    const headers = {
      'content-type': `${TYPES[extname(name)]}; charset=utf-8`,
      'content-security-policy': name === 'sandbox.html' ? sandboxPolicy(plain.toString()) : PAGE_POLICY,
      'referrer-policy': 'no-referrer',
      vary: 'accept-encoding',
    }
    return { plain, gzipped: gzipSync(plain, { level: 9 }), headers }
  }
}
