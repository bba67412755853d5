import type { JSX } from 'preact'
import { useState } from 'preact/hooks'
import { MAX_SHOWN_CONTRIBUTIONS } from '../../../protocol/limits.js'
import type { ShownContributions, Status } from '../../../protocol/status.js'
import { usePolled } from './api.js'
import { count, Panel, Scroll } from './parts.js'

const grouped = (shown: string): string => (/^-?\d+$/.test(shown) ? BigInt(shown).toLocaleString('en-US') : shown)

export function Accumulators({ accumulators }: Pick<Status, 'accumulators'>): JSX.Element {
  const [openId, open] = useState<number>()
  return (
    <Panel title="Accumulators">
      {accumulators.length === 0 && (
        <p class="empty">
          Give one a name to watch it here: <code>sc.longAccumulator('errors')</code>
        </p>
      )}
      <ul class="rows">
        {accumulators.toReversed().map(({ id, name, driver, shown, isRunning }) => (
          <li key={id}>
            <div class="row">
              <div class="grow">
                <button
                  type="button"
                  class="link"
                  aria-expanded={id === openId}
                  onClick={() => open(id === openId ? undefined : id)}
                >
                  <bdi>{name}</bdi>
                </button>
                <p class="muted small">
                  <bdi>{driver}</bdi>
                  {isRunning && ' · so far'}
                </p>
              </div>
              <span class="value" title={shown}>
                {grouped(shown)}
              </span>
            </div>
            {id === openId && <Contributions id={id} />}
          </li>
        ))}
      </ul>
    </Panel>
  )
}

function Contributions({ id }: { id: number }): JSX.Element | null {
  const { data } = usePolled<ShownContributions>(`contributions?accumulator=${id}`)
  if (!data) return null
  if (data.length === 0) return <p class="muted small">No task has added to it.</p>
  return (
    <Scroll kind="contributions" label="Contributions">
      <table>
        <thead>
          <tr>
            <th>Job</th>
            <th>Stage</th>
            <th class="number">Task</th>
            <th class="number">Added</th>
          </tr>
        </thead>
        <tbody>
          {data.toReversed().map(({ job, stage, partition, shown }, index) => (
            <tr key={index}>
              <td>{job}</td>
              <td>{stage}</td>
              <td class="number">{partition}</td>
              <td class="number" title={shown}>
                {grouped(shown)}
              </td>
            </tr>
          ))}
        </tbody>
      </table>
      {data.length === MAX_SHOWN_CONTRIBUTIONS && <p class="muted small">These are the latest {count(data.length)}.</p>}
    </Scroll>
  )
}
