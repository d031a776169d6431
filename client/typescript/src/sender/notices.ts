// What a sender tells the program that uses it. States are still bytes here.

import { compare } from "../messages.js";
import { equal } from "../postcard.js";
import type { Notice } from "../types.js";
import type { Scene, Sight } from "./watch.js";

export const QUEUE = 4096;
const GUESSED_CYCLES = 128;

export interface Observation {
  cycle: number;
  state: Uint8Array;
  applied: number;
}

function showsSame(a: Observation | undefined, b: Observation): boolean {
  return a !== undefined && a.applied === b.applied && equal(a.state, b.state);
}

export class Notices {
  readonly queue: Notice<Uint8Array>[] = [];
  #confirmed: Observation | undefined;
  /** The tentative state of each cycle beyond the confirmed one, as far as seen. */
  #guesses: (Observation & { partial: boolean })[] = [];
  readonly #neighbors = new Map<string, Sight>();
  /** The users that the reader takes for neighbors, and those of whom it has yet to hear the latest. */
  readonly #told = new Set<string>();
  readonly #untold = new Set<string>();

  pop(): Notice<Uint8Array> | undefined {
    const [user] = this.#untold;
    if (user === undefined || (this.queue[0] && this.queue[0].kind !== "ended")) return this.queue.shift();
    this.#untold.delete(user);
    const sight = this.#neighbors.get(user);
    if (!sight) {
      this.#told.delete(user);
      return { kind: "left", user };
    }
    this.#told.add(user);
    return { kind: "neighbor", user, cycle: sight.version[1], state: sight.view };
  }

  /** A replica's copy may be older than one that another has shown, and then that one stands. */
  show(scene: Scene): void {
    for (const user of [...this.#neighbors.keys()].sort().filter((user) => !scene.has(user))) {
      this.#neighbors.delete(user);
      if (this.#told.has(user)) this.#untold.add(user);
      else this.#untold.delete(user);
    }
    for (const user of [...scene.keys()].sort()) {
      const [sight, shown] = [scene.get(user), this.#neighbors.get(user)];
      if (sight && (!shown || compare(shown.version, sight.version) < 0)) {
        this.#neighbors.set(user, sight);
        this.#untold.add(user);
      }
    }
  }

  rollBack(generation: number, start: number, end: number): void {
    [this.#confirmed, this.#guesses] = [undefined, []];
    this.queue.push({ kind: "rolledBack", generation, start, end });
  }

  confirm(seen: Observation): void {
    const replaced = this.#retractIfContradicted(seen);
    this.#guesses = this.#guesses.filter((guess) => guess.cycle > seen.cycle);
    if (replaced || !showsSame(this.#confirmed, seen)) this.#pushUpdate({ kind: "confirmed", ...seen });
    this.#confirmed = seen;
  }

  /** The first answer for a cycle stands, unless a later one completes it or comes from a new epoch. */
  guess(seen: Observation, partial: boolean, newEpoch: boolean): void {
    const last = this.#guesses.at(-1);
    const advances = !last || seen.cycle > last.cycle || (seen.cycle === last.cycle && last.partial && !partial);
    const replaced = (advances || (newEpoch && !partial)) && this.#retractIfContradicted(seen);
    if (!advances && !replaced) return;
    if (replaced || !showsSame(last ?? this.#confirmed, seen)) this.#pushUpdate({ kind: "tentative", ...seen });
    this.#guesses = this.#guesses.filter(({ cycle }) => cycle < seen.cycle && seen.cycle - cycle < GUESSED_CYCLES);
    this.#guesses.push({ ...seen, partial });
  }

  #retractIfContradicted(seen: Observation): boolean {
    const contradicted = this.#guesses.some(
      (guess) =>
        (guess.cycle <= seen.cycle && guess.applied > seen.applied) ||
        (guess.cycle === seen.cycle && !guess.partial && !showsSame(guess, seen)),
    );
    if (contradicted) {
      this.#guesses = [];
      this.#pushUpdate({ kind: "replaced" });
    }
    return contradicted;
  }

  /** A reader that falls behind loses the oldest updates, which later ones supersede, and never an outcome. */
  #pushUpdate(notice: Notice<Uint8Array>): void {
    const oldest = this.queue.length >= QUEUE ? this.queue.findIndex(({ kind }) => kind === notice.kind) : -1;
    if (oldest >= 0) this.queue.splice(oldest, 1);
    this.queue.push(notice);
  }
}
