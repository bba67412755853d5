/** The rows of the benchmarks. baseline.py makes the same flat rows for Dask. */

export const ROWS = 2_000_000
export const PARTITIONS = 16
export const USERS = 100_000

const CITIES = ['Lisbon', 'Nairobi', 'Osaka', 'Quito', 'Tallinn', 'Vancouver', 'Wellington']

export interface Row {
  id: number
  user: string
  city: string | null
  score: number
}

/** Users and scores are scattered, so that no sort or table finds the rows in order. */
export function flatRow(id: number): Row {
  const mixed = (id * 1_236_071) % 2_000_003
  return { id, user: `user-${mixed % USERS}`, city: CITIES[mixed % CITIES.length] as string, score: mixed / 8 }
}

class Visit implements Row {
  id: number
  user: string
  city: string | null
  score: number

  constructor({ id, user, city, score }: Row) {
    this.id = id
    this.user = user
    this.city = city
    this.score = score
  }
}

const SETTINGS = Array.from({ length: 50 }, (_, level) => ({ level }))

/** Each has the fields of a flat row, so one job reads them all. */
export const ROW_KINDS = {
  flat: flatRow,
  nulls: (id: number): Row => ({ ...flatRow(id), ...(id % 3 === 0 && { city: null }) }),
  mixed: (id: number): Row => Object.assign(flatRow(id), { [`extra${id % 20}`]: id % 2 ? id : 'text' }),
  nested: (id: number): Row => Object.assign(flatRow(id), { place: { x: id, y: -id }, tags: ['a', 'b'] }),
  instances: (id: number): Row => new Visit(flatRow(id)),
  dates: (id: number): Row => Object.assign(flatRow(id), { at: new Date(id) }),
  shared: (id: number): Row => Object.assign(flatRow(id), { settings: SETTINGS[id % SETTINGS.length] }),
  vectors: (id: number): Row => Object.assign(flatRow(id), { vector: new Float32Array(16) }),
}
export type RowKind = keyof typeof ROW_KINDS
