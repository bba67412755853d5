/** Counts primes on whichever machines join. Run it with `emberswarm run --share`, and open the link that it prints. */
import { createContext, taskContext } from 'emberswarm'

const limit = Number(process.argv[2] ?? 50_000_000)

function isPrime(n: number): boolean {
  for (let divisor = 2; divisor * divisor <= n; divisor++) {
    if (n % divisor === 0) return false
  }
  return true
}

const sc = await createContext({ peers: 1 })
// A job need not wait: volunteers get work whenever they come. This one waits, so that there is something to see.
await sc.waitForPeers(2)

const counts = await sc
  .range(2, limit, 1, 200)
  .mapPartitions(function* (numbers) {
    let primes = 0
    for (const n of numbers) if (isPrime(n)) primes++
    yield { primes, peer: taskContext().peer }
  })
  .collect()

console.log(`${counts.reduce((total, { primes }) => total + primes, 0)} primes below ${limit}`)
console.log(`counted by ${new Set(counts.map(({ peer }) => peer)).size} machines`)
await sc.stop()
