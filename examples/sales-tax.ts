/**
 * Reads sales from CSV, adds each state's tax, and saves the rows as Parquet.
 *
 *     emberswarm run examples/sales-tax.ts [SALES.csv [OUTPUT_FOLDER]]
 *
 * The file needs the columns id, state and amount. Without one, five sample sales are used.
 */
import { mkdtempSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { Accumulator, createContext } from 'emberswarm'
import { sampleFile } from './support/sample-file.js'

interface Sale {
  id: number
  state: string | null
  amount: number
}

/** A custom accumulator: how many sales are faulty, and what the positive amounts come to. */
class Audit extends Accumulator<Sale, { errors: number; revenue: number }> {
  private errors = 0
  private revenue = 0

  isZero(): boolean {
    return this.errors === 0 && this.revenue === 0
  }

  copy(): Audit {
    const copy = new Audit()
    copy.merge(this)
    return copy
  }

  reset(): void {
    this.errors = 0
    this.revenue = 0
  }

  add({ state, amount }: Sale): void {
    if (state === null || amount <= 0) this.errors++
    if (amount > 0) this.revenue += amount
  }

  merge(other: Audit): void {
    this.errors += other.errors
    this.revenue += other.revenue
  }

  get value(): { errors: number; revenue: number } {
    return { errors: this.errors, revenue: this.revenue }
  }
}

const SAMPLE = 'id,state,amount\n1,NY,500\n2,CA,600\n3,TX,0\n4,FL,800\n5,,1000\n'
const input = process.argv[2] ?? sampleFile('sales.csv', SAMPLE)
const output = process.argv[3] ?? join(mkdtempSync(join(tmpdir(), 'emberswarm-')), 'taxed')

const sc = await createContext({ appName: 'sales-tax' })
const rates = sc.broadcast(new Map(Object.entries({ NY: 0.08, CA: 0.09, TX: 0.07, FL: 0.06 })))
const audit = sc.register(new Audit(), 'audit')

// Two actions read these rows. With the cache, each sale is computed, and audited, once.
const taxed = sc
  .csvFile<Sale>(input, { types: { state: 'string', amount: 'number' } })
  .map((sale) => {
    audit.add(sale)
    return { ...sale, tax: sale.amount * (rates.value.get(sale.state ?? '') ?? 0) }
  })
  .cache()

const totalTax = await taxed.map(({ tax }) => tax).sum()
await taxed.saveAsParquet(output)
const savedRows = await sc.parquetFile(output).count()
await sc.stop()

console.log(`Tax: ${totalTax.toFixed(2)}`)
console.log(`Revenue: ${audit.value.revenue.toFixed(2)}`)
console.log(`Faulty sales: ${audit.value.errors}`)
console.log(`Rows saved: ${savedRows}`)
console.error(`They are in ${output}`)
