import assert from 'node:assert/strict'
import { Contributions } from '../../driver/accumulators.js'
import { referenceIdOf } from '../../driver/references.js'
import type { Connection } from '../../driver/wire/connection.js'
import { Lease } from '../../driver/wire/lease.js'
import type { StageRun } from '../../driver/wire/stage-run.js'
import { CollectionAccumulator, DoubleAccumulator } from '../../protocol/accumulators/built-in.js'
import { Blob } from '../../protocol/blobs/blob.js'
import { parcelOf } from '../../protocol/blobs/payload.js'
import { indicesBelow } from '../../protocol/collections.js'
import { type Random, type Sha256, seededRandom } from '../../protocol/environment.js'
import { KIB } from '../../protocol/limits.js'
import type { TaskResult } from '../../protocol/plan.js'
import { decodeValue, encodeValue } from '../../protocol/values/codec.js'

/** What a simulated stage's code says. */
export interface Recipe {
  taskMs: number
  resultBytes: number
  /** Every so many partitions, the first attempt throws. */
  flakyEvery: number
  padding: Uint8Array
}

export const between = (random: Random, min: number, max: number): number =>
  min + Math.floor(random() * (max - min + 1))
export const oneOf = <T>(random: Random, choices: T[]): T => choices[between(random, 0, choices.length - 1)] as T

function noise(seed: number, bytes: number): Uint8Array {
  const random = seededRandom(seed)
  const words = new Uint32Array(Math.ceil(bytes / 4)).map(() => random() * 2 ** 32)
  return new Uint8Array(words.buffer, 0, bytes)
}

/** A task's output and its two contributions. A single wrong byte of what it was given changes them all. */
function evaluate(
  partition: number,
  code: Uint8Array,
  data: Uint8Array[],
  sha256: Sha256,
): [Uint8Array, number, string] {
  const digest = Buffer.from(sha256(code, ...data))
  const output = new Uint8Array(Buffer.alloc((decodeValue(code) as Recipe).resultBytes, digest))
  // Of all magnitudes, so that their sum depends on their order.
  return [
    output,
    digest.readInt32LE() * 1.37 ** (digest.readUInt8(4) % 64),
    `${partition}:${digest.toString('hex', 0, 4)}`,
  ]
}

/** The simulated slot's side. Contributions are named by their place here, and by reference id on the driver. */
export function computeResult(partition: number, code: Uint8Array, data: Uint8Array[], sha256: Sha256): Uint8Array {
  const [output, addend, label] = evaluate(partition, code, data, sha256)
  const [sum, labels] = [new DoubleAccumulator(), new CollectionAccumulator<string>()]
  sum.add(addend)
  labels.add(label)
  return encodeValue(
    [
      output,
      [
        [0, sum],
        [1, labels],
      ],
    ] satisfies TaskResult,
    'the result',
  )
}

/** One action, with all that it must come to. */
export class SimulatedJob {
  isDone = false
  private readonly code: Uint8Array
  private readonly broadcasts: Uint8Array[]
  private readonly inputs: (Uint8Array | undefined)[]
  private readonly window: number
  private readonly expected: [Uint8Array, number, string][]
  private readonly sum = new DoubleAccumulator()
  private readonly labels = new CollectionAccumulator<string>()
  private applied = 0

  constructor(
    random: Random,
    private readonly sha256: Sha256,
  ) {
    // Few seeds, so that equal blobs turn up in different roles, jobs and drivers.
    const bytes = (sizes: number[]): Uint8Array => noise(between(random, 1, 3), oneOf(random, sizes))
    const recipe: Recipe = {
      taskMs: oneOf(random, [1, 100, 400, 1500]),
      resultBytes: oneOf(random, [8, 8, 17 * KIB, 40 * KIB]),
      flakyEvery: oneOf(random, [0, 0, 3]),
      padding: bytes([1, 1, 20 * KIB]),
    }
    this.code = encodeValue(recipe, 'the code')
    this.broadcasts = indicesBelow(between(random, 0, 2)).map(() => bytes([100, 20 * KIB, 48 * KIB]))
    const inputSizes = oneOf(random, [[], [50], [50, 20 * KIB]])
    this.inputs = indicesBelow(between(random, 1, 20)).map(() =>
      inputSizes.length > 0 ? bytes(inputSizes) : undefined,
    )
    this.window = oneOf(random, [2, 8, 100])
    this.expected = this.inputs.map((input, partition) =>
      evaluate(partition, this.code, [...this.broadcasts, ...(input ? [input] : [])], sha256),
    )
  }

  start(connection: Connection, firstBroadcastId: number, finished: () => void): void {
    const { sha256, inputs, sum, labels } = this
    const code = parcelOf(this.code, sha256)
    const shared = this.broadcasts.map((value, index) => ({
      id: firstBroadcastId + index,
      blob: Blob.of(value, sha256, 4 * KIB),
    }))
    const leases = shared.map(({ id, blob }) => {
      const lease = new Lease(connection, id)
      lease.renew(blob)
      return lease
    })
    const contributions = new Contributions([sum, labels])
    const feed = (): void => {
      while (stage.added < inputs.length && stage.openTasks.size < this.window) {
        const input = inputs[stage.added]
        stage.add(input && parcelOf(input, sha256))
      }
      if (stage.ledger.applied < inputs.length) return
      stage.close()
      for (const lease of leases) lease.release(true)
      contributions.apply()
      this.compareWithSequential()
      this.isDone = true
      finished()
    }
    const broadcasts = shared.map(({ id, blob }) => ({ id, content: blob.id }))
    const stage: StageRun = connection.openStage(
      { name: 'job', code: code.payload, broadcasts, maxFailures: 4, speculation: true },
      [code, ...shared].flatMap(({ blob }) => blob ?? []),
      {
        result: (bytes) => {
          const [output, added] = decodeValue(bytes) as TaskResult
          const isNext =
            Buffer.compare(output as Uint8Array, this.expected[this.applied++]?.[0] ?? new Uint8Array()) === 0
          assert.ok(isNext, 'the driver applied a result twice, out of order, or from wrong data')
          contributions.add(
            added.map(([place, contribution]) => [referenceIdOf(place === 0 ? sum : labels), contribution]),
          )
        },
        progressed: feed,
        console: () => {},
        failed: (failure) => assert.fail(`the job failed: ${JSON.stringify(failure)}`),
      },
    )
    feed()
  }

  checkUntouched(): void {
    assert.ok(
      this.isDone || (this.sum.isZero() && this.labels.isZero()),
      'an accumulator changed before its action succeeded',
    )
  }

  private compareWithSequential(): void {
    const sum = this.expected.reduce((total, [, addend]) => total + addend, 0)
    const labels = this.expected.map(([, , label]) => label)
    assert.deepEqual(
      [this.sum.value, this.sum.count, this.labels.value],
      [sum, labels.length, labels],
      'an accumulator is not exact',
    )
  }
}
