import { withLazy } from '../../shared/objects.js'
import * as streams from '../../web/streams.js'

export default withLazy(
  { ...streams },
  {
    TextEncoderStream: () => TextEncoderStream,
    TextDecoderStream: () => TextDecoderStream,
    CompressionStream: () => CompressionStream,
    DecompressionStream: () => DecompressionStream,
  },
)
