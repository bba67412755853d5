import type { JSX } from 'preact'
import { useState } from 'preact/hooks'
import { KIB, MIB } from '../../../base/units.js'
import { MAX_NAME_LENGTH, MAX_SLOTS } from '../../../protocol/limits.js'
import { canKeepScreenOn, findBattery } from '../stay-awake.js'
import type { Choices } from '../volunteer.js'

const UPLOAD_CAPS: [label: string, bytesPerSecond: number | undefined][] = [
  ['No limit', undefined],
  ['2 MiB a second', 2 * MIB],
  ['512 KiB a second', 512 * KIB],
  ['128 KiB a second', 128 * KIB],
  ['Nothing: no contact with other volunteers', 0],
]

const CORES = Math.min(MAX_SLOTS, navigator.hardwareConcurrency || 2)

function suggestName(): string {
  const device = /iPhone|iPad|Android|Mac|Windows|CrOS|Linux/.exec(navigator.userAgent)?.[0] ?? 'Browser'
  return `${device}-${Math.random().toString(36).slice(2, 6)}`
}

export function StartForm({
  earlier,
  start,
}: {
  earlier: Choices | undefined
  start(choices: Choices): void
}): JSX.Element {
  const [name, setName] = useState(earlier?.name ?? suggestName)
  const [slots, setSlots] = useState(earlier?.slots ?? Math.max(Math.min(2, CORES), CORES - 1))
  const [cap, setCap] = useState(UPLOAD_CAPS.findIndex(([, bytes]) => bytes === earlier?.maxUploadBytesPerSecond))
  const [pausesOnBattery, setPausesOnBattery] = useState(earlier?.battery !== undefined)
  const [keepsScreenOn, setKeepsScreenOn] = useState(earlier?.keepsScreenOn ?? canKeepScreenOn)
  const submit = async (event: Event): Promise<void> => {
    event.preventDefault()
    const battery = pausesOnBattery ? await findBattery?.().catch(() => undefined) : undefined
    start({
      name: name.trim() || suggestName(),
      slots,
      maxUploadBytesPerSecond: UPLOAD_CAPS[cap]?.[1],
      keepsScreenOn,
      battery,
    })
  }
  return (
    <form class="card stack" onSubmit={submit}>
      <ul class="terms">
        <li>
          <b>It uses your processor and your data.</b> The cluster’s owner sends small programs, and this tab runs them.
        </li>
        <li>
          <b>They run in a sandbox,</b> with no access to your files, your network or other pages.
        </li>
        <li>
          <b>Other volunteers see your IP address,</b> as the owner does, because devices pass data to each other.
        </li>
        <li>
          <b>Nothing runs until you press Start.</b> Close the tab to stop at any time.
        </li>
      </ul>
      <label>
        Name of this device
        <input
          type="text"
          value={name}
          maxLength={MAX_NAME_LENGTH}
          autocomplete="off"
          onInput={(event) => setName(event.currentTarget.value)}
        />
      </label>
      <label>
        <span>
          Cores to use: <b>{slots}</b> of {CORES}
        </span>
        <input
          type="range"
          min={1}
          max={CORES}
          value={slots}
          onInput={(event) => setSlots(event.currentTarget.valueAsNumber)}
        />
      </label>
      <label>
        Upload to other volunteers
        <select value={cap} onChange={(event) => setCap(event.currentTarget.selectedIndex)}>
          {UPLOAD_CAPS.map(([label], index) => (
            <option key={label} value={index}>
              {label}
            </option>
          ))}
        </select>
      </label>
      {findBattery && <Toggle label="Pause while on battery" isOn={pausesOnBattery} set={setPausesOnBattery} />}
      {canKeepScreenOn && <Toggle label="Keep the screen awake" isOn={keepsScreenOn} set={setKeepsScreenOn} />}
      <button type="submit" class="primary large">
        Start
      </button>
    </form>
  )
}

function Toggle({ label, isOn, set }: { label: string; isOn: boolean; set(isOn: boolean): void }): JSX.Element {
  return (
    <label class="toggle">
      <input type="checkbox" checked={isOn} onChange={(event) => set(event.currentTarget.checked)} />
      {label}
    </label>
  )
}
