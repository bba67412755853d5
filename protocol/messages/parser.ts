import * as v from 'valibot'
import { violation } from '../../base/errors.js'
import { clip } from '../../base/text.js'

/** Checks one decoded message, and throws a violation if the message does not fit the protocol. */
export type Parse<Message> = (input: unknown) => Message

type MessageSchema = v.GenericSchema & { entries: { type: { literal: string } } }

export function check<Schema extends v.GenericSchema>(schema: Schema, input: unknown): v.InferOutput<Schema> {
  const result = v.safeParse(schema, input, { abortEarly: true })
  if (result.success) return result.output
  const [issue] = result.issues
  throw violation(clip(`It sent a malformed message (${v.getDotPath(issue) ?? 'all of it'}: ${issue.message}).`, 200))
}

export function parserOf<const Schemas extends readonly MessageSchema[]>(
  schemas: Schemas,
): Parse<v.InferOutput<Schemas[number]>> {
  const byType = new Map<unknown, MessageSchema>(schemas.map((schema) => [schema.entries.type.literal, schema]))
  return (input) => {
    const schema = byType.get((input as { type?: unknown } | null | undefined)?.type)
    if (!schema) throw violation('It sent a message of a type that does not belong here.')
    return check(schema, input)
  }
}
