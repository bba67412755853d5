import { addMissing } from '../shared/missing.js'
import { tagClasses } from '../shared/objects.js'

export class ImageData {
  readonly data: Uint8ClampedArray
  readonly width: number
  readonly height: number
  readonly colorSpace = 'srgb'

  constructor(dataOrWidth: Uint8ClampedArray | number, widthOrHeight: number, height?: number) {
    const isBlank = typeof dataOrWidth === 'number'
    this.data = isBlank ? new Uint8ClampedArray(4 * dataOrWidth * widthOrHeight) : dataOrWidth
    this.width = isBlank ? dataOrWidth : widthOrHeight
    this.height = isBlank ? widthOrHeight : (height ?? Math.floor(this.data.length / 4 / this.width))
    if (this.data.length === 0 || this.data.length !== 4 * this.width * this.height) {
      throw new DOMException('The data must have four bytes for each pixel.', 'IndexSizeError')
    }
  }
}

/** Packages that can also draw make a matrix as they load. */
export class DOMMatrix {}

const OPERATIONS = ['multiply', 'preMultiply', 'translate', 'scale', 'rotate', 'invert']
addMissing('DOMMatrix', DOMMatrix.prototype, [
  ...OPERATIONS.flatMap((name) => [name, `${name}Self`]),
  'inverse',
  'transformPoint',
])
tagClasses(ImageData, DOMMatrix)
