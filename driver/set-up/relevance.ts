import { dependenciesOf, packageNameAt } from '../packages/folders.js'
import type { Step } from './steps.js'

/** Tells which of the program's set-up can matter to the packages that a plan uses. */
export class Relevance {
  private readonly used = new Set<string>()
  /** The used packages, and all that they depend on. */
  private readonly reached = new Set<string>()

  constructor(used: Iterable<string>) {
    for (const folder of used) this.use(folder)
  }

  /** A step that matters brings its own packages in, so their set-up matters too. */
  select(steps: Step[]): Step[] {
    for (let before = -1; before < this.used.size; ) {
      before = this.used.size
      for (const step of steps.filter((each) => this.matters(each))) for (const folder of step.folders) this.use(folder)
    }
    return steps.filter((step) => this.matters(step))
  }

  matters({ folders, kind }: Pick<Step, 'folders' | 'kind'>): boolean {
    return folders.some(
      (folder) => (kind === 'import' ? this.used : this.reached).has(folder) || this.extendsUsed(folder, kind),
    )
  }

  private use(folder: string): void {
    this.used.add(folder)
    this.reached.add(folder)
    for (const each of this.reached) for (const dependency of dependenciesOf(each)) this.reached.add(dependency)
  }

  /**
   * Whether a package is a plugin of a used one. Many a package that only the driver needs depends on a used one too,
   * so a plugin is also named after that package, or is imported for its effect.
   */
  private extendsUsed(folder: string, kind: Step['kind']): boolean {
    const hosts = [
      ...dependenciesOf(folder, ['peerDependencies']).filter((each) => this.reached.has(each)),
      ...dependenciesOf(folder, ['dependencies']).filter((each) => this.used.has(each)),
    ]
    const stemOf = (host: string): string => /[a-z\d]+/i.exec(packageNameAt(host))?.[0] ?? ''
    return hosts.some((host) => kind === 'bare import' || packageNameAt(folder).includes(stemOf(host)))
  }
}
