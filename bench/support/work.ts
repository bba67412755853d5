/** Pure computation that no engine can skip. It names nothing outside itself, so its text runs anywhere. */
export function crunch(rounds: number): number {
  let state = 1
  for (let round = 0; round < rounds; round++) state = (Math.imul(state, 1_664_525) + 1_013_904_223) ^ (state >>> 13)
  return state
}
