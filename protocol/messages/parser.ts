import * as v from 'valibot'
import { EmberswarmError } from '../../base/errors.js'
import { clip } from '../../base/text.js'

/** Checks one decoded message, and throws a violation if the message does not fit the protocol. */
export type Parse<Message> = (input: unknown) => Message

type MessageSchema = v.GenericSchema & { entries: { type: { literal: string } } }

/** The violation of a message that would fit no connection, whatever came before it. */
export class Malformed extends EmberswarmError {
  constructor(problem: string) {
    super('bad-message', problem)
  }
}

export function check<Schema extends v.GenericSchema>(schema: Schema, input: unknown): v.InferOutput<Schema> {
  const result = v.safeParse(schema, input, { abortEarly: true })
  if (result.success) return result.output
  const [issue] = result.issues
  throw new Malformed(
    clip(`It sent a malformed message (${v.getDotPath(issue) ?? 'all of it'}: ${issue.message}).`, 200),
  )
}

export function parserOf<const Schemas extends readonly MessageSchema[]>(
  schemas: Schemas,
): Parse<v.InferOutput<Schemas[number]>> {
  const byType = new Map<unknown, MessageSchema>(schemas.map((schema) => [schema.entries.type.literal, schema]))
  return (input) => {
    const schema = byType.get((input as { type?: unknown } | null | undefined)?.type)
    if (!schema) throw new Malformed('It sent a message of a type that does not belong here.')
    return check(schema, input)
  }
}
