/** A Buffer's methods that read and write numbers. */
import { checkInteger, coded, outOfRange, wrongType } from './errors.js'

const scratch = new DataView(new ArrayBuffer(8))
const scratchBytes = new Uint8Array(scratch.buffer)

function checkOffset(bytes: Uint8Array, offset: number, size: number): void {
  if (typeof offset !== 'number') throw wrongType('offset', 'of type number', offset)
  if (bytes[offset] !== undefined && bytes[offset + size - 1] !== undefined) return
  if (Math.floor(offset) !== offset) throw outOfRange('offset', 'an integer', offset)
  if (bytes.length >= size) throw outOfRange('offset', `>= 0 and <= ${bytes.length - size}`, offset)
  throw coded(new RangeError('Attempt to access memory outside buffer bounds'), 'ERR_BUFFER_OUT_OF_BOUNDS')
}

function readInteger(bytes: Uint8Array, offset: number, size: number, isSigned: boolean, isLittle: boolean): number {
  checkOffset(bytes, offset, size)
  const step = isLittle ? -1 : 1
  let index = isLittle ? offset + size - 1 : offset
  let value = isSigned ? ((bytes[index] as number) << 24) >> 24 : (bytes[index] as number)
  for (let left = size - 1; left > 0; left--) {
    index += step
    value = value * 256 + (bytes[index] as number)
  }
  return value
}

/** How many values each number of bytes can hold. */
const SPANS = [0, 1, 2, 3, 4, 5, 6].map((size) => 256 ** size)

function writeInteger(
  bytes: Uint8Array,
  given: number,
  offset: number,
  size: number,
  isSigned: boolean,
  isLittle: boolean,
): number {
  const value = +given
  const span = SPANS[size] as number
  const min = isSigned ? -span / 2 : 0
  if (value < min || value > min + span - 1) throw outOfRange('value', `>= ${min} and <= ${min + span - 1}`, value)
  checkOffset(bytes, offset, size)
  const high = size > 4 ? Math.floor(value / 2 ** 32) : 0
  for (let index = 0; index < size; index++) {
    bytes[isLittle ? offset + index : offset + size - 1 - index] = (index < 4 ? value : high) >> (8 * index)
  }
  return offset + size
}

export const NUMBER_METHODS: Record<string, (this: Uint8Array, ...args: never[]) => unknown> = {}

function add(type: string, read: (typeof NUMBER_METHODS)[string], write: typeof read): void {
  for (const name of [type, type.replace('UInt', 'Uint')]) {
    Object.assign(NUMBER_METHODS, { [`read${name}`]: read, [`write${name}`]: write })
  }
}

function addInteger(type: string, size: number, isSigned: boolean, isLittle: boolean): void {
  add(
    type,
    function (offset: number = 0) {
      return readInteger(this, offset, size, isSigned, isLittle)
    },
    function (value: number, offset: number = 0) {
      return writeInteger(this, value, offset, size, isSigned, isLittle)
    },
  )
}

/** `load` and `store` move a value out of and into the scratch bytes, with its highest byte first. */
function addWide<T>(type: string, size: number, isLittle: boolean, load: () => T, store: (value: T) => void): void {
  add(
    type,
    function (offset: number = 0) {
      checkOffset(this, offset, size)
      for (let index = 0; index < size; index++) {
        scratchBytes[isLittle ? size - 1 - index : index] = this[offset + index] as number
      }
      return load()
    },
    function (value: T, offset: number = 0) {
      store(value)
      checkOffset(this, offset, size)
      for (let index = 0; index < size; index++) {
        this[offset + index] = scratchBytes[isLittle ? size - 1 - index : index] as number
      }
      return offset + size
    },
  )
}

for (const [order, isLittle] of [
  ['LE', true],
  ['BE', false],
] as const) {
  addWide(
    `Float${order}`,
    4,
    isLittle,
    () => scratch.getFloat32(0),
    (value) => scratch.setFloat32(0, value),
  )
  addWide(
    `Double${order}`,
    8,
    isLittle,
    () => scratch.getFloat64(0),
    (value) => scratch.setFloat64(0, value),
  )
  for (const [type, isSigned] of [
    ['Int', true],
    ['UInt', false],
  ] as const) {
    addInteger(`${type}8`, 1, isSigned, isLittle)
    for (const size of [2, 4]) addInteger(`${type}${8 * size}${order}`, size, isSigned, isLittle)
    add(
      type + order,
      function (offset: number, size: number) {
        return readInteger(this, offset, checkInteger('byteLength', size, 1, 6), isSigned, isLittle)
      },
      function (value: number, offset: number, size: number) {
        return writeInteger(this, value, offset, checkInteger('byteLength', size, 1, 6), isSigned, isLittle)
      },
    )
    const min = isSigned ? -(2n ** 63n) : 0n
    const load = (): bigint => (isSigned ? scratch.getBigInt64(0) : scratch.getBigUint64(0))
    addWide(`Big${type}64${order}`, 8, isLittle, load, (value) => {
      if (value < min || value >= min + 2n ** 64n) throw outOfRange('value', 'within 64 bits', value)
      scratch.setBigUint64(0, value + 0n)
    })
  }
}
