/** A made-up ONNX model and rows for it, so that the example needs no download. */

export const FEATURES = 1024
export const CLASSES = 10

/** Numbers from -1 to 1 that depend only on the seed. */
export function sampleNumbers(count: number, seed: number): Float32Array {
  let state = Math.imul(seed + 1, 0x9e3779b1)
  return Float32Array.from({ length: count }, () => {
    state = (Math.imul(state, 1664525) + 1013904223) | 0
    return state / 2 ** 31
  })
}

function varint(value: number): number[] {
  return value < 128 ? [value] : [(value & 127) | 128, ...varint(value >>> 7)]
}

/** One field of a protocol buffer, which is what an ONNX file is. */
function field(number: number, ...parts: (number | string | Uint8Array)[]): Buffer {
  if (typeof parts[0] === 'number') return Buffer.from([...varint(8 * number), ...varint(parts[0])])
  const content = Buffer.concat(parts.map((part) => Buffer.from(part as string)))
  return Buffer.concat([Buffer.from([...varint(8 * number + 2), ...varint(content.length)]), content])
}

/** Dense layers from `x`, of any number of rows, to the scores `y`. Each hidden layer takes 4 MiB. */
export function sampleModel(hiddenLayers: number): Buffer {
  const FLOAT = 1
  const node = (operator: string, inputs: string[], output: string): Buffer =>
    field(1, ...inputs.map((input) => field(1, input)), field(2, output), field(4, operator))
  const rowsOf = (name: string, width: number): Buffer[] => [
    field(1, name),
    field(2, field(1, field(1, FLOAT), field(2, field(1, field(2, 'rows')), field(1, field(1, width))))),
  ]
  const graph: Buffer[] = [field(2, 'sample'), field(11, ...rowsOf('x', FEATURES)), field(12, ...rowsOf('y', CLASSES))]
  for (let layer = 0, input = 'x'; layer <= hiddenLayers; input = `active${layer++}`) {
    const isLast = layer === hiddenLayers
    const width = isLast ? CLASSES : FEATURES
    const weights = sampleNumbers(FEATURES * width, -2 - layer).map((weight) => weight * Math.sqrt(3 / FEATURES))
    graph.push(
      field(
        5,
        field(1, FEATURES),
        field(1, width),
        field(2, FLOAT),
        field(8, `weights${layer}`),
        field(9, new Uint8Array(weights.buffer)),
      ),
      node('MatMul', [input, `weights${layer}`], isLast ? 'y' : `sum${layer}`),
    )
    if (!isLast) graph.push(node('Tanh', [`sum${layer}`], `active${layer}`))
  }
  return Buffer.concat([field(1, 8), field(8, field(2, 13)), field(7, ...graph)])
}
