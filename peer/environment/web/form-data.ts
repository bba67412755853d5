import { Entries } from '../shared/entries.js'
import { tagClasses } from '../shared/objects.js'
import { Blob, File } from './blob.js'

export class FormData extends Entries<string | File> {
  get(name: string): string | File | null {
    return this.valuesOf(name)[0] ?? null
  }

  getAll(name: string): (string | File)[] {
    return this.valuesOf(name)
  }

  protected nameOf(name: unknown): string {
    return String(name).toWellFormed()
  }

  protected toValue(value: unknown, fileName?: unknown): string | File {
    if (!(value instanceof Blob)) return String(value).toWellFormed()
    return value instanceof File && fileName === undefined
      ? value
      : new File([value], String(fileName ?? 'blob'), value)
  }
}

tagClasses(FormData)
