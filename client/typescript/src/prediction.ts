// Showing a player's own operations before the world has answered.

import type { Notice, RoomEnding } from "./types.js";

/**
 * Keeps the latest view, with the operations that it does not yet reflect applied on top. When the world disagrees, its
 * view wins. Make a new one for each session.
 *
 * @example
 * ```ts
 * const own = new Predictor<View, Operation>((view, { dx }) => ({ ...view, x: view.x + dx }));
 * own.submit(session, { op: "move", dx: 1 });
 * for await (const notice of session) own.handle(notice);
 * // In each frame: draw(own.view)
 * ```
 */
export class Predictor<State, Operation> {
  readonly #apply: (view: State, operation: Operation) => State;
  /** The operations with no outcome, by their numbers. */
  readonly #open = new Map<number, Operation>();
  #latest: { cycle: number; state: State; applied: number } | undefined;
  #isReplaced = false;

  /** `apply` guesses the view after an operation. It must return a new value, and not change the one that it is given. */
  constructor(apply: (view: State, operation: Operation) => State) {
    this.#apply = apply;
  }

  /** The predicted view. There is none until the world has sent one. */
  get view(): State | undefined {
    if (!this.#latest) return undefined;
    const { state, applied } = this.#latest;
    const unapplied = [...this.#open].filter(([number]) => number >= applied);
    return unapplied.reduce((view, [, operation]) => this.#apply(view, operation), state);
  }

  /** Submits the operation to the session, and shows it in {@link view} at once. Returns its number. */
  submit(session: { submit(operation: Operation): number }, operation: Operation): number {
    const number = session.submit(operation);
    this.#open.set(number, operation);
    return number;
  }

  /** Give it every notice of the session. */
  handle(notice: Notice<State, RoomEnding>): void {
    if (notice.kind === "settled") this.#open.delete(notice.operation);
    if (notice.kind === "replaced" || notice.kind === "rolledBack") this.#isReplaced = true;
    if (notice.kind !== "tentative" && notice.kind !== "confirmed") return;
    if (this.#isReplaced || notice.cycle >= (this.#latest?.cycle ?? 0)) this.#latest = notice;
    this.#isReplaced = false;
  }
}
