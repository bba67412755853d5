/** A heap snapshot, read chunk by chunk: its text may be longer than a string can be. */

interface Header {
  meta: { node_fields: string[]; edge_fields: string[]; edge_types: [string[]] }
  node_count: number
  edge_count: number
}

const STRING = /"(?:[^"\\]|\\.)*"/sy
const [ZERO, NINE, QUOTE, OPEN, CLOSE] = [...'09"[]'].map((sign) => sign.charCodeAt(0)) as [number, number, ...number[]]

export class HeapGraph {
  private header!: Header
  private readonly tables = new Map<string, Uint32Array>()
  /** The index of each wanted name among the snapshot's strings, by the name. */
  private readonly names = new Map<string, number>()
  private readonly wanted: Set<string>
  /** The section that is being read: its table if it is kept, and how many of its entries have been read. */
  private section = { table: undefined as Uint32Array | undefined, length: 0 }
  private depth = 0
  private unread = ''
  private firstEdges: Uint32Array | undefined

  /** Only `names` can be asked for later, as the names of nodes or edges. */
  constructor(names: string[]) {
    this.wanted = new Set(names)
  }

  /** The text is a header, and then sections that are arrays of numbers or strings. */
  read(chunk: string): void {
    const text = this.unread + chunk
    const start = this.header ? 0 : text.indexOf('"nodes"')
    if (start > 0) this.header = JSON.parse(`${text.slice(0, text.lastIndexOf(',', start))}}`).snapshot
    this.unread = start < 0 ? text : text.slice(this.readTokens(text, start))
  }

  nodeWithId(id: number): number {
    for (let node = 0; node < this.header.node_count; node++) if (this.nodeField(node, 'id') === id) return node
    throw new Error('The heap snapshot lacks the functions that it was taken for.')
  }

  isNamed(node: number, name: string): boolean {
    return this.nodeField(node, 'name') === this.names.get(name)
  }

  *edgesOf(node: number, type?: string): Iterable<[label: number, target: number]> {
    const { edge_fields, edge_types, node_fields } = this.header.meta
    this.firstEdges ??= this.findFirstEdges()
    for (let edge = this.firstEdges[node] as number; edge < (this.firstEdges[node + 1] as number); edge++) {
      const field = (name: string): number => this.field('edges', edge_fields, edge, name)
      if (type === undefined || edge_types[0][field('type')] === type)
        yield [field('name_or_index'), field('to_node') / node_fields.length]
    }
  }

  follow(node: number, type: string, name: string): number | undefined {
    for (const [label, target] of this.edgesOf(node, type)) if (label === this.names.get(name)) return target
    return undefined
  }

  /** Returns where the token starts that goes on in the next chunk. */
  private readTokens(text: string, start: number): number {
    let [token, number] = [start, 0]
    for (let at = start; at < text.length; at++) {
      const code = text.charCodeAt(at)
      if (code >= ZERO && code <= NINE) {
        number = number * 10 + code - ZERO
        continue
      }
      if (at > token && this.section.table) this.section.table[this.section.length++] = number
      if (code === QUOTE) {
        STRING.lastIndex = at
        const literal = STRING.exec(text)?.[0]
        if (!literal) return at
        this.readString(JSON.parse(literal))
        at += literal.length - 1
      } else this.depth += Number(code === OPEN) - Number(code === CLOSE)
      token = at + 1
      number = 0
    }
    return token
  }

  private readString(text: string): void {
    if (this.depth > 0) {
      if (this.wanted.has(text)) this.names.set(text, this.section.length)
      this.section.length++
      return
    }
    const { meta, node_count, edge_count } = this.header
    const size = { nodes: node_count * meta.node_fields.length, edges: edge_count * meta.edge_fields.length }[text]
    if (size) this.tables.set(text, new Uint32Array(size))
    this.section = { table: this.tables.get(text), length: 0 }
  }

  private field(table: string, fields: string[], row: number, name: string): number {
    return this.tables.get(table)?.[row * fields.length + fields.indexOf(name)] as number
  }

  private nodeField(node: number, name: string): number {
    return this.field('nodes', this.header.meta.node_fields, node, name)
  }

  private findFirstEdges(): Uint32Array {
    const firsts = new Uint32Array(this.header.node_count + 1)
    for (let node = 0; node < this.header.node_count; node++)
      firsts[node + 1] = (firsts[node] as number) + this.nodeField(node, 'edge_count')
    return firsts
  }
}
