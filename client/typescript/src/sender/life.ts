// All that starts afresh with each generation of the group, and the events that are made of it.

import type { Epoch, Event, Roster } from "../messages.js";
import { Lead } from "./lead.js";
import type { Outbox } from "./outbox.js";
import { Streak } from "./streak.js";
import { Tally } from "./tally.js";
import { Watch } from "./watch.js";

const REPEATED_EVENTS = 3;
const EARLY_CYCLES = 8;
const FAREWELLS = 2;

export class Life {
  readonly lead: Lead;
  readonly tally: Tally;
  readonly watch = new Watch();
  readonly streak = new Streak();
  /** The time between submissions while it rests. */
  readonly keepalive: number;
  /** When the session began, by the first echo. Until then the sender only probes. */
  since: number | undefined;
  nextCycle = 0;
  recent: Event[] = [];
  /** For each member, the first operation that it may lack. */
  readonly held = new Map<bigint, number>();
  epoch: Epoch = [0, 0, 0];
  /** When all members were last written to. */
  lastBroadcast: number;
  /** Submissions since the last confirmation, and scenes since the last submission. */
  unconfirmed = 0;
  unacknowledged = 0;
  /** Events in a row that it has had nothing for. */
  #quiet = 0;
  readonly #eventsBeforeRest: number;

  constructor(
    public longestWait: number,
    public roster: Roster,
    readonly cycle: number,
    /** Each generation numbers operations from 0. The program's numbers go on, and are higher by this much. */
    readonly earlier: number,
  ) {
    [this.lead, this.tally, this.lastBroadcast] = [new Lead(cycle), new Tally(cycle), longestWait];
    this.keepalive = Math.min(Math.max(20 * cycle, 1_000_000), 3_000_000);
    this.#eventsBeforeRest = Math.max(Math.floor(2_000_000 / cycle), 4);
  }

  get isResting(): boolean {
    return this.#quiet >= this.#eventsBeforeRest + FAREWELLS;
  }

  cycleAt(time: number): number {
    return Math.floor(Math.max(time, 0) / this.cycle);
  }

  addEvent(cycle: number, outbox: Outbox, mustWake: boolean, isLast: boolean): void {
    if (mustWake) this.#quiet = 0;
    // After a small step back, replicas may hold an event for this cycle, and a second would look like a lie.
    if (cycle < this.nextCycle && this.nextCycle - cycle <= EARLY_CYCLES) return;
    if (!mustWake) this.#quiet++;
    this.nextCycle = cycle + 1;
    const [events, oldest] = [this.recent.filter((event) => event.cycle < cycle), cycle - REPEATED_EVENTS + 1];
    const last = events.at(-1);
    // A timer that fired late has skipped cycles, which may still be waiting.
    if (last && !last.leaving) {
      for (let skipped = Math.max(last.cycle + 1, oldest); skipped < cycle; skipped++)
        events.push({ ...last, cycle: skipped });
    }
    const leaving = isLast || this.#quiet > this.#eventsBeforeRest;
    events.push({ cycle, end: outbox.release(), settled: outbox.settled, leaving });
    this.recent = events.filter((event) => event.cycle >= oldest);
  }
}
