import { execFileSync } from 'node:child_process'
import { type Browser, chromium } from 'playwright-core'

export function launchChromium(): Promise<Browser> {
  const executablePath = execFileSync('sh', ['-c', 'command -v chromium'], { encoding: 'utf8' }).trim()
  // Should Chromium run outside a namespace, it can still resolve no .com name.
  return chromium.launch({
    executablePath,
    args: ['--host-resolver-rules=MAP *.com ~NOTFOUND', '--disable-component-update'],
  })
}
