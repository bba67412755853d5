import { getOrCreate } from '../../base/collections.js'
import type { StageSpec } from '../../protocol/messages/driver.js'
import type { Driver } from '../members.js'
import { type DriverQueue, newStage, type Recipe, type Stage, type Task } from './model.js'

/** The open stages of all drivers, and whose turn it is. The scheduler asks here which task gets a free slot. */
export class DriverQueues {
  /** Drivers with open stages. The driver that was served last is at the end. */
  readonly byDriver = new Map<Driver, DriverQueue>()
  private readonly recipes = new WeakMap<Driver, Map<number, Recipe>>()
  private lastStageId = 0

  open(driver: Driver, submission: number, spec: StageSpec): Stage {
    const queue = getOrCreate(
      this.byDriver,
      driver,
      (): DriverQueue => ({
        driver,
        stages: new Set(),
        recipes: getOrCreate(this.recipes, driver, () => new Map()),
        running: 0,
      }),
    )
    const recipes = (spec.recipes ?? []).map((id) =>
      getOrCreate(queue.recipes, id, (): Recipe => ({ warmSlots: new WeakMap(), longestLoadingMs: undefined })),
    )
    const stage = newStage(++this.lastStageId, submission, queue, spec, recipes)
    queue.stages.add(stage)
    return stage
  }

  close(stage: Stage): void {
    const { stages, driver } = stage.queue
    stages.delete(stage)
    if (stages.size === 0) this.byDriver.delete(driver)
  }

  forgetRecipe(driver: Driver, id: number): void {
    this.recipes.get(driver)?.delete(id)
  }

  *stages(): Generator<Stage> {
    for (const queue of this.byDriver.values()) yield* queue.stages
  }

  hasWaitingTasks(): boolean {
    for (const queue of this.byDriver.values()) {
      for (const stage of queue.stages) {
        if (stage.fresh.size + stage.retries.size > 0) return true
      }
    }
    return false
  }

  /** The driver with the fewest attempts running goes first. */
  choose(offer: (stage: Stage) => Task | undefined): Task | undefined {
    let chosen: Task | undefined
    for (const queue of this.byDriver.values()) {
      if (chosen && queue.running >= chosen.stage.queue.running) continue
      for (const stage of queue.stages) {
        const task = offer(stage)
        chosen = task ?? chosen
        if (task) break
      }
    }
    return chosen
  }

  /** A stage that has been served goes to the back of the line, and so does its driver. */
  served(stage: Stage): void {
    const { queue } = stage
    this.byDriver.delete(queue.driver)
    this.byDriver.set(queue.driver, queue)
    queue.stages.delete(stage)
    queue.stages.add(stage)
  }
}
