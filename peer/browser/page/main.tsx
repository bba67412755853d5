/** The join page. */
import { type JSX, render } from 'preact'
import { useState } from 'preact/hooks'
import type { Environment } from '../../../base/environment.js'
import { type CoordinatorAddress, parseAddress } from '../../../protocol/address.js'
import type { Invitation } from '../../../protocol/status.js'
import { createBrowserEnvironment } from '../environment.js'
import { type Choices, Volunteer } from '../volunteer.js'
import { checkBrowser, fetchInvitation, Obstacle } from './checks.js'
import { StartForm } from './start-form.js'
import { Working } from './working.js'

interface Ready {
  address: CoordinatorAddress
  environment: Environment
  invitation: Invitation
}

function JoinPage({ address, environment, invitation }: Ready): JSX.Element {
  const [volunteer, setVolunteer] = useState<Volunteer>()
  const [choices, setChoices] = useState<Choices>()
  const [lastWord, setLastWord] = useState<{ text: string; isProblem: boolean }>()
  const end = (text: string, isProblem: boolean): void => {
    setVolunteer(undefined)
    setLastWord({ text, isProblem })
  }
  const start = (chosen: Choices): void => {
    setChoices(chosen)
    setLastWord(undefined)
    setVolunteer(new Volunteer(environment, address, chosen, (message) => end(message, true)))
  }
  const leave = (): void => {
    volunteer?.leave()
    end(`You have left, after ${volunteer?.outlook.finished.toLocaleString()} tasks. Thank you!`, false)
  }
  return (
    <>
      <h1>
        {volunteer ? 'You are helping' : 'Lend this device to'} <bdi class="accent">{invitation.cluster}</bdi>
      </h1>
      <p class="muted">
        A computing cluster at {new URL(address.base).host}
        {invitation.invite !== undefined && (
          <>
            , with the invite “<bdi>{invitation.invite}</bdi>”
          </>
        )}
      </p>
      {lastWord && (
        <p class={lastWord.isProblem ? 'notice problem' : 'notice'} role="alert">
          {lastWord.text}
        </p>
      )}
      {volunteer && choices ? (
        <Working volunteer={volunteer} choices={choices} leave={leave} />
      ) : (
        <StartForm earlier={choices} start={start} />
      )}
    </>
  )
}

async function prepare(): Promise<Ready> {
  checkBrowser()
  const address = parseAddress(location.href)
  const invitation = await fetchInvitation(address)
  document.title = `Join ${invitation.cluster}`
  return { address, invitation, environment: await createBrowserEnvironment() }
}

function show(content: JSX.Element): void {
  const main = document.querySelector('main') as HTMLElement
  main.replaceChildren()
  render(content, main)
}

addEventListener('hashchange', () => location.reload())
prepare().then(
  (ready) => show(<JoinPage {...ready} />),
  (error: Error) =>
    show(
      <>
        <h1>{error instanceof Obstacle ? error.title : 'This page could not start'}</h1>
        <p role="alert">{error.message}</p>
      </>,
    ),
)
