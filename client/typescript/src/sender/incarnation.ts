// The sender's state that starts afresh with each generation of the group, and the events that are made from it.

import type { Epoch, Event, Roster } from "../messages.js";
import { SendClock } from "./send-clock.js";
import { Mailbox } from "./mailbox.js";
import type { Outbox } from "./outbox.js";
import { SlowedClock } from "./slowed-clock.js";
import { Streak } from "./streak.js";
import { Tally } from "./tally.js";
import { Subscriber } from "./subscriber.js";

const REPEATED_EVENTS = 3;
const EARLY_CYCLES = 8;
const LEAVING_EVENTS = 2;

export class Incarnation {
  readonly sendClock: SendClock;
  readonly tally: Tally;
  readonly subscriber = new Subscriber();
  readonly mailbox = new Mailbox();
  readonly streak = new Streak();
  /** All the sender's times are by this clock. */
  readonly clock = new SlowedClock();
  slowdownPercent = 100;
  /** When the session began, by the first echo. Until then the sender only probes. */
  since: number | undefined;
  nextCycle = 0;
  recent: Event[] = [];
  /** For each member, the first operation that it may lack. */
  readonly held = new Map<bigint, number>();
  epoch: Epoch = [0, 0, 0];
  /** When all members were last written to. */
  lastBroadcast: number;
  /** Submissions since the last confirmation. */
  unconfirmed = 0;
  /** Neighbor deltas since the last submission. */
  unacknowledged = 0;
  /** How many events in a row have carried no operations. */
  #emptyEvents = 0;
  readonly #eventsBeforeIdle: number;
  readonly #keepaliveShare = 0.25 + 0.75 * Math.random();

  constructor(
    public sendBy: number,
    public roster: Roster,
    readonly cycle: number,
    /** Each generation numbers operations from 0. The program's numbers go on, and are higher by this much. */
    readonly earlier: number,
    isRoom: boolean,
  ) {
    this.sendClock = new SendClock(cycle, isRoom);
    this.tally = new Tally(cycle);
    this.lastBroadcast = sendBy;
    this.#eventsBeforeIdle = Math.max(Math.floor(2_000_000 / cycle), 4);
  }

  /**
   * The time between submissions while the sender is idle. It is never over three real seconds. In a slowed world each
   * session has a period of its own, or players who stop together would wake their groups together ever after.
   */
  get keepalive(): number {
    const longest = Math.min(Math.max(20 * this.cycle, 1_000_000), (3_000_000 * 100) / this.slowdownPercent);
    return this.slowdownPercent === 100 ? longest : Math.floor(longest * this.#keepaliveShare);
  }

  get isIdle(): boolean {
    return this.#emptyEvents >= this.#eventsBeforeIdle + LEAVING_EVENTS;
  }

  cycleAt(time: number): number {
    return Math.floor(Math.max(time, 0) / this.cycle);
  }

  addEvent(cycle: number, outbox: Outbox, mustWake: boolean, isLast: boolean): void {
    if (mustWake) this.#emptyEvents = 0;
    // After a small step back, replicas may hold an event for this cycle, and a second would look like a lie.
    if (cycle < this.nextCycle && this.nextCycle - cycle <= EARLY_CYCLES) return;
    // It becomes idle after the same real time in a slowed world, which can speed up only then.
    const step = Math.min(Math.ceil(this.slowdownPercent / 100), this.#eventsBeforeIdle - this.#emptyEvents);
    if (!mustWake) this.#emptyEvents += Math.max(step, 1);
    this.nextCycle = cycle + 1;
    const events = this.recent.filter((event) => event.cycle < cycle);
    const oldest = cycle - REPEATED_EVENTS + 1;
    const last = events.at(-1);
    // A timer that fired late has skipped cycles, which may still be waiting.
    if (last && !last.leaving) {
      for (let skipped = Math.max(last.cycle + 1, oldest); skipped < cycle; skipped++)
        events.push({ ...last, cycle: skipped });
    }
    const leaving = isLast || this.#emptyEvents > this.#eventsBeforeIdle;
    events.push({ cycle, end: outbox.release(), settled: outbox.settled, leaving });
    this.recent = events.filter((event) => event.cycle >= oldest);
  }
}
