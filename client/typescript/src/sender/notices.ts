// What a sender tells the program that uses it. States are still bytes here.

import { parseJson } from "../json.js";
import { compare, type Entity, ROOM_PREFIX } from "../messages.js";
import { equal } from "../postcard.js";
import type { Notice, RoomEnding } from "../types.js";
import type { NeighborSet, NeighborView } from "./subscriber.js";

export const QUEUE = 4096;
const TENTATIVE_CYCLES = 128;

export type RawNotice = Notice<Uint8Array, RoomEnding>;

export interface Observation {
  cycle: number;
  state: Uint8Array;
  applied: number;
}

export function parse(json: Uint8Array): unknown {
  return parseJson(new TextDecoder().decode(json));
}

function showsSame(a: Observation | undefined, b: Observation): boolean {
  return a !== undefined && a.applied === b.applied && equal(a.state, b.state);
}

export class Notices {
  readonly queue: RawNotice[] = [];
  #confirmed: Observation | undefined;
  /** The tentative state of each cycle beyond the confirmed one, as far as seen. */
  #tentative: (Observation & { partial: boolean })[] = [];
  readonly #neighbors = new Map<Entity, NeighborView>();
  /** The entities that the reader has been told are neighbors. */
  readonly #reported = new Set<Entity>();
  /** The entities whose latest change the reader has yet to be told of. */
  readonly #unreported = new Set<Entity>();

  pop(): RawNotice | undefined {
    const [entity] = this.#unreported;
    if (entity === undefined || (this.queue[0] && this.queue[0].kind !== "ended")) return this.queue.shift();
    this.#unreported.delete(entity);
    const neighborView = this.#neighbors.get(entity);
    const room = entity.startsWith(ROOM_PREFIX) && entity.slice(1);
    if (!neighborView) {
      this.#reported.delete(entity);
      return room ? { kind: "roomLeft", room } : { kind: "left", user: entity };
    }
    this.#reported.add(entity);
    const [cycle, state] = [neighborView.version[1], neighborView.view];
    return room
      ? { kind: "neighborRoom", room, cycle, view: parse(state) }
      : { kind: "neighbor", user: entity, cycle, state };
  }

  /** Adopts a neighbor set. A view that is older than one already shown is ignored. */
  show(neighborSet: NeighborSet): void {
    for (const entity of [...this.#neighbors.keys()].sort().filter((entity) => !neighborSet.has(entity))) {
      this.#neighbors.delete(entity);
      if (this.#reported.has(entity)) this.#unreported.add(entity);
      else this.#unreported.delete(entity);
    }
    for (const entity of [...neighborSet.keys()].sort()) {
      const neighborView = neighborSet.get(entity);
      const shown = this.#neighbors.get(entity);
      if (neighborView && (!shown || compare(shown.version, neighborView.version) < 0)) {
        this.#neighbors.set(entity, neighborView);
        this.#unreported.add(entity);
      }
    }
  }

  rollBack(generation: number, start: number, end: number): void {
    this.#confirmed = undefined;
    this.#tentative = [];
    this.queue.push({ kind: "rolledBack", generation, start, end });
  }

  confirm(seen: Observation): void {
    const replaced = this.#retractIfContradicted(seen);
    this.#tentative = this.#tentative.filter((earlier) => earlier.cycle > seen.cycle);
    if (replaced || !showsSame(this.#confirmed, seen)) this.#pushUpdate({ kind: "confirmed", ...seen });
    this.#confirmed = seen;
  }

  /** The first answer for a cycle stands, unless a later one completes it or comes from a new epoch. */
  showTentative(seen: Observation, partial: boolean, newEpoch: boolean): void {
    const last = this.#tentative.at(-1);
    const advances = !last || seen.cycle > last.cycle || (seen.cycle === last.cycle && last.partial && !partial);
    const replaced = (advances || (newEpoch && !partial)) && this.#retractIfContradicted(seen);
    if (!advances && !replaced) return;
    if (replaced || !showsSame(last ?? this.#confirmed, seen)) this.#pushUpdate({ kind: "tentative", ...seen });
    this.#tentative = this.#tentative.filter(
      ({ cycle }) => cycle < seen.cycle && seen.cycle - cycle < TENTATIVE_CYCLES,
    );
    this.#tentative.push({ ...seen, partial });
  }

  #retractIfContradicted(seen: Observation): boolean {
    const contradicted = this.#tentative.some(
      (earlier) =>
        (earlier.cycle <= seen.cycle && earlier.applied > seen.applied) ||
        (earlier.cycle === seen.cycle && !earlier.partial && !showsSame(earlier, seen)),
    );
    if (contradicted) {
      this.#tentative = [];
      this.#pushUpdate({ kind: "replaced" });
    }
    return contradicted;
  }

  /** A reader that falls behind loses the oldest updates, which later ones supersede, and never an outcome. */
  #pushUpdate(notice: RawNotice): void {
    const oldest = this.queue.length >= QUEUE ? this.queue.findIndex(({ kind }) => kind === notice.kind) : -1;
    if (oldest >= 0) this.queue.splice(oldest, 1);
    this.queue.push(notice);
  }
}
