/**
 * The library gets a schema with plain names and few annotations, since it rounds decimals, loses a name such as
 * `__proto__`, and does not know every type. Maps and variants become plain groups.
 */
import { type ColumnMetaData, type FileMetaData, parquetSchema, type SchemaElement, type SchemaTree } from 'hyparquet'
import { entriesIn, leafKindOf, leavesOf } from './columns.js'

/** Of the child at this index of its group. */
export function plainName(index: number): string {
  return `f${index}`
}

function plainElement(node: SchemaTree): SchemaElement {
  const { element, children } = node
  const bare = { ...element, converted_type: undefined, logical_type: undefined }
  const kind = leafKindOf(element)
  if (entriesIn(node, 'LIST')) return { ...bare, converted_type: 'LIST' }
  if (children.length > 0 || ['decimal', 'time', 'interval'].includes(kind)) return bare
  if (kind === 'JSON' || (kind === 'text' && element.type === 'BYTE_ARRAY')) return { ...bare, converted_type: 'UTF8' }
  return kind === 'date' && element.type === 'INT32' ? { ...bare, converted_type: 'DATE' } : element
}

function plainSchema(node: SchemaTree, name: string): SchemaElement[] {
  return [
    { ...plainElement(node), name },
    ...node.children.flatMap((child, index) => plainSchema(child, plainName(index))),
  ]
}

/** A row group's chunks are in the order of the schema's leaves. */
export function plainMetadata(metadata: FileMetaData): FileMetaData {
  const plain = { ...metadata, schema: plainSchema(parquetSchema(metadata), 'root') }
  const leaves = leavesOf(parquetSchema(plain))
  const groups = metadata.row_groups.map((group) => ({
    ...group,
    columns: group.columns.map((chunk, index) => ({
      ...chunk,
      meta_data: { ...(chunk.meta_data as ColumnMetaData), path_in_schema: leaves[index]?.path ?? [] },
    })),
  }))
  return { ...plain, row_groups: groups }
}
