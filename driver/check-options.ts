/** Checks the options objects that users pass. A misspelt option would otherwise be ignored in silence. */
import * as v from 'valibot'
import { EmberswarmError, integerProblem } from '../base/errors.js'

/** A schema for each option. The message of each check in a pipe is a whole sentence. */
export type OptionSchemas<Options> = Record<keyof Options, v.GenericSchema>

/** NaN is of the right type, and gets the sentence about the option's bounds. */
export const AnyNumber = v.union([v.number(), v.nan()])

export function wholeNumber(what: string, min: number, max: number): v.GenericSchema<number> {
  return v.pipe(
    AnyNumber,
    ruledBy((value) => integerProblem(what, value, min, max)),
  )
}

export function choice(option: string, choices: string[]): v.GenericSchema<string> {
  return v.pipe(
    v.string(),
    ruledBy((value) => choiceProblem(option, value, choices)),
  )
}

export function choiceProblem(option: string, value: unknown, choices: string[]): string | undefined {
  if (value === undefined || choices.includes(value as string)) return undefined
  return `The option ${option} must be ${choices.map((allowed) => `'${allowed}'`).join(' or ')}.`
}

/** A check that fails with the sentence that `problemOf` gives, and passes if there is none. */
export function ruledBy<Value>(problemOf: (value: Value) => string | undefined): v.RawCheckAction<Value> {
  return v.rawCheck(({ dataset, addIssue }) => {
    const message = dataset.typed ? problemOf(dataset.value) : undefined
    if (message !== undefined) addIssue({ message })
  })
}

export const AnyObject = v.looseObject({})

/** Every option may be left out. @throws EmberswarmError that names the first unknown or wrong option. */
export function checkOptions(owner: string, options: unknown, schemas: v.ObjectEntries): void {
  const schema = v.partial(v.objectWithRest(schemas, v.undefined()))
  const [issue] = v.safeParse(schema, options, { abortEarly: true }).issues ?? []
  if (issue) throw new EmberswarmError('bad-argument', explain(issue, owner, Object.keys(schemas)))
}

function explain(
  { path, kind, expected, input, message }: v.BaseIssue<unknown>,
  owner: string,
  names: string[],
): string {
  const name = path?.[0].key as string | undefined
  if (name === undefined) return `The options of ${owner} must be an object, such as { ${names[0]}: … }.`
  if (!names.includes(name)) return `${owner} has no option ${JSON.stringify(name)}. It has ${names.join(', ')}.`
  if (kind === 'validation') return message
  const types = expected
    ?.toLowerCase()
    .match(/\b(?!nan)\w+/g)
    ?.join(' or ')
  return `The option ${name} of ${owner} must be of type ${types}, not ${input === null ? 'null' : typeof input}.`
}
