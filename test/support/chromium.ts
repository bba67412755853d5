import { execFileSync } from 'node:child_process'
import { type Browser, chromium } from 'playwright-core'

export function launchChromium(): Promise<Browser> {
  const executablePath = execFileSync('sh', ['-c', 'command -v chromium'], { encoding: 'utf8' }).trim()
  // Should it run outside a namespace, it can still reach nothing by name.
  return chromium.launch({
    executablePath,
    args: ['--host-resolver-rules=MAP *.com ~NOTFOUND', '--disable-component-update'],
  })
}
