import type { Loading } from './bundle.js'
import type { Shipment } from './shipment.js'

/** What this process has shipped, each with its shipment. A module ships once, so a realm never has two copies of it. */
export const inventory = {
  /** By `keyOf` a request. */
  links: new Map<string, Shipment>(),
  /** By virtual path, as are `files`. */
  modules: new Map<string, { shipment: Shipment; loading: Loading }>(),
  files: new Map<string, Shipment>(),
  /** By a package's real folder, with the sizes of its files by their real paths. */
  listings: new Map<string, { shipment: Shipment; sizes: Map<string, number> }>(),
  /** What each package imports, by real folders. A module of a linked package stands for itself. */
  imported: new Map<string, Set<string>>(),
  /** By a bundle's URL. */
  sourceMaps: new Map<string, string>(),
}
