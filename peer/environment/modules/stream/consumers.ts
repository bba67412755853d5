import { joinBytes, viewOf } from '../../shared/objects.js'

type Source = AsyncIterable<unknown>

async function bytesOf(source: Source): Promise<Uint8Array<ArrayBuffer>> {
  const pieces: Uint8Array[] = []
  for await (const chunk of source) pieces.push(viewOf(chunk) ?? Buffer.from(String(chunk)))
  return joinBytes(pieces)
}

const text = async (source: Source): Promise<string> => new TextDecoder().decode(await bytesOf(source))

export default {
  text,
  json: async (source: Source): Promise<unknown> => JSON.parse(await text(source)),
  arrayBuffer: async (source: Source): Promise<ArrayBuffer> => (await bytesOf(source)).buffer,
  buffer: async (source: Source): Promise<Buffer> => Buffer.from((await bytesOf(source)).buffer),
  blob: async (source: Source): Promise<Blob> => new Blob([await bytesOf(source)]),
}
