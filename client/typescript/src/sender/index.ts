// A client's side of the protocol, with no I/O or clock. It must do exactly what `protocol/src/sender/` does, and the
// vectors in `client/vectors/` hold both to that.

import { VnetError } from "../errors.js";
import { compare } from "../messages.js";
import type { Answer, Member, Receipt, Roster, Submission, Update } from "../messages.js";
import type { Ending, Outcome } from "../types.js";
import { Life } from "./life.js";
import { Notices, QUEUE } from "./notices.js";
import { Outbox } from "./outbox.js";
import type { Candidate } from "./tally.js";

const OPERATION_BYTES = 1024;
const RETRY = 100_000;
const UNACKNOWLEDGED_SCENES = 8;

/** The saved state that a generation starts from, and which of this session's operations it reflects. */
export interface Origin {
  generation: number;
  forgotten: number;
  session: { next: number; refused: number[]; unknown: number[] } | null;
}

export class Sender {
  readonly notices = new Notices();
  life: Life;
  #phase: "playing" | "leaving" | "ended" = "playing";
  readonly #outbox = new Outbox();

  constructor(
    now: number,
    readonly user: string,
    readonly session: bigint,
    roster: Roster,
    cycle: number,
  ) {
    this.life = new Life(now, roster, cycle, 0);
  }

  get isAccepting(): boolean {
    return this.#phase === "playing" && Math.max(this.#outbox.operations.length, this.notices.queue.length) < QUEUE;
  }

  /** When to call `handleTimeout`. There is none once the session has ended. */
  get timeout(): number | undefined {
    const { lead, nextCycle, cycle, longestWait, isResting } = this.life;
    if (this.#phase === "ended") return undefined;
    if (isResting) return this.#mustWake ? 0 : longestWait;
    const due = Math.max(nextCycle - Number(this.#outbox.hasNews), 0) * cycle;
    return Math.min(Math.max(due - (lead.offset ?? -Infinity), 0), longestWait);
  }

  /** Whether confirmations should be coming. A resting sender asks for one only now and then. */
  get expectsConfirmation(): boolean {
    return !this.life.isResting || this.life.unconfirmed > 1;
  }

  get #mustWake(): boolean {
    return this.#outbox.operations.length > 0 || this.#phase === "leaving";
  }

  submit(operation: Uint8Array): number {
    if (this.#phase !== "playing") throw new VnetError("ended", "the session has ended");
    if (operation.length > OPERATION_BYTES) {
      throw new VnetError(
        "tooLarge",
        `an operation has at most ${OPERATION_BYTES} bytes, and this one has ${operation.length}`,
      );
    }
    if (!this.isAccepting) {
      throw new VnetError("full", `${QUEUE} operations or notices are waiting: read notices, then try again`);
    }
    return this.life.earlier + this.#outbox.settled + this.#outbox.operations.push(operation) - 1;
  }

  leave(): void {
    if (this.#phase === "playing") this.#phase = "leaving";
  }

  end(ending: Ending): void {
    if (this.#phase === "ended") return;
    this.#phase = "ended";
    const { settled, released, operations } = this.#outbox;
    operations.splice(0).forEach((_, index) => {
      this.#tell(settled + index, { kind: index < released ? "unknown" : "notApplied" });
    });
    this.notices.queue.push({ kind: "ended", ending });
  }

  handleRoster(roster: Roster): void {
    const life = this.life;
    if (roster.generation !== life.roster.generation || roster.configuration <= life.roster.configuration) return;
    for (const { replica } of life.roster.members) {
      if (roster.members.some((member) => member.replica === replica)) continue;
      life.held.delete(replica);
      life.watch.progress.delete(replica);
    }
    life.streak.restart();
    life.roster = roster;
  }

  followGeneration(now: number, roster: Roster, cycle: number, origin: Origin): void {
    const [{ since, earlier }, own, outbox] = [this.life, this.life.roster.generation, this.#outbox];
    if (roster.generation <= own || this.#phase === "ended") return;
    const listed = origin.generation === own ? origin.session : null;
    const mayBeForgotten =
      origin.generation > own || (origin.generation === own && (since ?? Infinity) <= origin.forgotten);
    if (!listed && mayBeForgotten && outbox.settled + outbox.released > 0) return this.end("forgotten");
    const { next, refused, unknown } = listed ?? { next: 0, refused: [], unknown: [] };
    const failures: Receipt["failures"] = new Map(unknown.map((number) => [number, undefined]));
    for (const number of refused) failures.set(number, "the world refused it, and the reason was lost with the group");
    this.#settle(next, failures);
    const settled = earlier + outbox.settled;
    this.notices.rollBack(roster.generation, Math.min(earlier + next, settled), settled);
    [outbox.settled, outbox.released] = [0, 0];
    this.life = new Life(now, roster, cycle, settled);
  }

  handleAnswer(now: number, from: bigint, answer: Answer): void {
    const { roster, tally, watch } = this.life;
    if (this.#phase === "ended" || !roster.members.some((member) => member.replica === from)) return;
    if (answer.kind === "roster") {
      this.handleRoster(answer.roster);
    } else if (answer.kind === "votes") {
      this.#confirm(tally.countVotes(now, answer.epoch, answer.point, answer.votes));
    } else if (answer.kind === "surroundings") {
      const scene = watch.take(from, answer);
      if (!scene) return;
      this.notices.show(scene);
      if (++this.life.unacknowledged >= UNACKNOWLEDGED_SCENES && this.life.isResting) this.life.longestWait = now;
    } else if (answer.generation === roster.generation) {
      this.#onUpdate(now, from, answer);
    }
  }

  /** Returns what to send now, and to whom. */
  handleTimeout(now: number): [Member, Submission][] {
    if (now < (this.timeout ?? Infinity)) return [];
    const [life, offset] = [this.life, this.life.lead.offset];
    const leaving = this.#phase === "leaving" && this.#outbox.operations.length === 0;
    if (offset === undefined) {
      life.longestWait = now + RETRY;
    } else if (life.isResting && !this.#mustWake) {
      [life.recent, life.longestWait] = [[], now + Math.max(3 * RETRY, 2 * life.cycle)];
    } else {
      const cycle = life.cycleAt(now + offset);
      const isEarly = cycle + 1 === life.nextCycle && this.#outbox.hasNews;
      life.addEvent(isEarly ? life.nextCycle : cycle, this.#outbox, this.#mustWake, leaving);
      life.longestWait = now + 2 * life.cycle;
    }
    const submissions = this.#submissions(now);
    if (leaving) this.end("left");
    return submissions;
  }

  #submissions(now: number): [Member, Submission][] {
    const { life } = this;
    const { streak, tally, watch, roster, lastBroadcast } = life;
    streak.send(now);
    [life.unconfirmed, life.unacknowledged] = [life.unconfirmed + 1, 0];
    const paths = tally.wantsDetours ? "uneven" : streak.isClear ? "clear" : "usual";
    const isForAll =
      paths !== "clear" || life.isResting || now < lastBroadcast || now >= lastBroadcast + life.keepalive;
    if (isForAll) life.lastBroadcast = now;
    const isChosen = ({ replica }: Member): boolean =>
      isForAll || streak.voters.has(replica) || watch.request(replica) !== undefined;
    return roster.members.filter(isChosen).map((member) => [
      member,
      {
        configuration: roster.configuration,
        sent: now,
        paths,
        seen: tally.confirmed,
        watching: watch.request(member.replica),
        user: this.user,
        session: this.session,
        since: life.since ?? 0,
        earlier: life.earlier,
        events: life.recent,
        ...this.#outbox.releasedFrom(life.held.get(member.replica) ?? 0),
      },
    ]);
  }

  #onUpdate(now: number, from: bigint, update: Update): void {
    const [life, { echo, receipt, point, epoch }] = [this.life, update];
    life.held.set(from, update.held);
    if (echo) life.lead.sample(now, echo.sent, echo.arrived);
    if (echo && life.since === undefined) {
      life.since = life.cycleAt(echo.arrived) + 1;
      life.nextCycle = life.cycleAt(echo.arrived + Math.max(now - echo.sent, 0)) + 1;
      life.longestWait = now + 2 * life.cycle;
    }
    const order = compare(epoch, life.epoch);
    if (order > 0) life.streak.restart();
    if (order >= 0) life.streak.hear(from, update);
    // The new one sends nothing until it is asked.
    if (life.watch.hear(from, update.confirmed.cycle, update.speaks) && life.isResting) {
      [life.longestWait, life.unacknowledged] = [now, UNACKNOWLEDGED_SCENES];
    }
    const view = life.tally.viewOf(update);
    if (!view) return;
    this.#confirm(life.tally.countUpdate(now, update, view));
    if (this.#phase !== "ended" && order >= 0 && life.tally.isOpen(point.cycle) && receipt !== "forgotten") {
      const seen = { cycle: point.cycle, state: view, applied: life.earlier + receipt.next };
      this.notices.guess(seen, update.weight === "partial", order > 0);
    }
    if (order > 0) life.epoch = epoch;
  }

  #confirm(confirmed: Candidate | undefined): void {
    if (!confirmed) return;
    const { point, view, receipt } = confirmed;
    if (receipt === "forgotten") return this.end("forgotten");
    const life = this.life;
    if (life.unconfirmed > 0 && life.isResting && life.unacknowledged < UNACKNOWLEDGED_SCENES) {
      life.longestWait = life.lastBroadcast + life.keepalive;
    }
    life.unconfirmed = 0;
    this.notices.confirm({ cycle: point.cycle, state: view, applied: this.life.earlier + receipt.next });
    this.#settle(receipt.settled, receipt.failures);
  }

  #settle(next: number, failures: Receipt["failures"]): void {
    for (const number of this.#outbox.settle(next)) {
      const reason = failures.get(number);
      if (reason !== undefined) this.#tell(number, { kind: "refused", reason });
      else this.#tell(number, { kind: failures.has(number) ? "unknown" : "applied" });
    }
  }

  #tell(number: number, outcome: Outcome): void {
    this.notices.queue.push({ kind: "settled", operation: this.life.earlier + number, outcome });
  }
}
