// A client's side of the protocol, with no I/O or clock. It must do exactly what `protocol/src/sender/` does, and the
// vectors in `client/vectors/` hold both to that.

import { VnetError } from "../errors.js";
import { compare } from "../messages.js";
import type { Answer, Member, Receipt, Roster, Submission, Update } from "../messages.js";
import type { Outcome, RoomEnding } from "../types.js";
import { Incarnation } from "./incarnation.js";
import { Notices, QUEUE } from "./notices.js";
import { Outbox } from "./outbox.js";
import type { Candidate } from "./tally.js";

const OPERATION_BYTES = 1024;
const RETRY = 100_000;
const UNACKNOWLEDGED_DELTAS = 8;

/** The saved state that a generation starts from, and which of this session's operations it reflects. */
export interface Origin {
  generation: number;
  forgotten: number;
  session: { next: number; refused: number[]; unknown: number[] } | null;
}

export class Sender {
  readonly notices = new Notices();
  incarnation: Incarnation;
  ending: RoomEnding | undefined;
  #phase: "playing" | "leaving" | "ended" = "playing";
  /** It is leaving because the user has lost the seat. */
  #isUnseated = false;
  readonly #outbox = new Outbox();

  constructor(
    now: number,
    readonly user: string,
    readonly session: bigint,
    roster: Roster,
    cycle: number,
    readonly isRoom: boolean = false,
  ) {
    this.incarnation = new Incarnation(now, roster, cycle, 0, isRoom);
  }

  get isAccepting(): boolean {
    return this.#phase === "playing" && Math.max(this.#outbox.operations.length, this.notices.queue.length) < QUEUE;
  }

  /** How many operations have no outcome yet. */
  get openOperations(): number {
    return this.#outbox.operations.length;
  }

  /** When to call `handleTimeout`. There is none once the session has ended. */
  get timeout(): number | undefined {
    const { sendClock, nextCycle, cycle, sendBy, isIdle, clock } = this.incarnation;
    if (this.#phase === "ended") return undefined;
    if (isIdle) return clock.when(this.#mustWake ? 0 : sendBy);
    const due = Math.max(nextCycle - Number(this.#sendsEarly), 0) * cycle;
    return clock.when(Math.min(Math.max(due - (sendClock.offset ?? -Infinity), 0), sendBy));
  }

  /** Whether confirmations should be coming. An idle sender asks for one only now and then. */
  get expectsConfirmation(): boolean {
    return !this.incarnation.isIdle || this.incarnation.unconfirmed > 1;
  }

  /** A room delivers no cycle before it is due, so its events always go just in time. */
  get #sendsEarly(): boolean {
    return !this.isRoom && this.#outbox.hasUnreleased;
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
    return this.incarnation.earlier + this.#outbox.settled + this.#outbox.operations.push(operation) - 1;
  }

  leave(): void {
    if (this.#phase === "playing") this.#phase = "leaving";
  }

  end(ending: RoomEnding): void {
    if (this.#phase === "ended") return;
    this.#phase = "ended";
    this.ending = ending;
    const { settled, released, operations } = this.#outbox;
    operations.splice(0).forEach((_, index) => {
      this.#reportOutcome(settled + index, { kind: index < released ? "unknown" : "notApplied" });
    });
    this.notices.queue.push({ kind: "ended", ending });
  }

  handleRoster(roster: Roster): void {
    const incarnation = this.incarnation;
    if (roster.generation !== incarnation.roster.generation || roster.configuration <= incarnation.roster.configuration)
      return;
    for (const { replica } of incarnation.roster.members) {
      if (roster.members.some((member) => member.replica === replica)) continue;
      incarnation.held.delete(replica);
      incarnation.subscriber.progress.delete(replica);
    }
    incarnation.streak.restart();
    incarnation.roster = roster;
  }

  followGeneration(now: number, roster: Roster, cycle: number, origin: Origin): void {
    const { since, earlier } = this.incarnation;
    const own = this.incarnation.roster.generation;
    const outbox = this.#outbox;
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
    outbox.settled = 0;
    outbox.released = 0;
    this.incarnation = new Incarnation(now, roster, cycle, settled, this.isRoom);
  }

  handleAnswer(realTime: number, from: bigint, answer: Answer): void {
    const { clock, sendClock, roster, slowdownPercent } = this.incarnation;
    if (this.#phase === "ended" || !roster.members.some((member) => member.replica === from)) return;
    if (answer.kind === "slowdown") clock.set(realTime, answer.percent);
    else this.#onAnswer(clock.read(realTime), from, answer);
    this.incarnation.slowdownPercent = clock.percentAt(realTime);
    sendClock.isOutdated ||= this.incarnation.slowdownPercent !== slowdownPercent;
  }

  #onAnswer(now: number, from: bigint, answer: Exclude<Answer, { kind: "slowdown" }>): void {
    const { roster, tally, subscriber, mailbox, keepalive } = this.incarnation;
    if (answer.kind === "roster") {
      this.handleRoster(answer.roster);
    } else if (answer.kind === "votes") {
      this.#confirm(tally.countVotes(now, answer.epoch, answer.point, answer.votes));
    } else if (answer.kind === "messages") {
      mailbox.take(from, answer, this.notices);
    } else if (answer.kind === "messagesComing") {
      mailbox.expect(answer.end, now + keepalive);
    } else if (answer.kind === "unseated") {
      // A replica that is behind may speak of the time before this session. And the last view must have come.
      if (answer.cycle < (this.incarnation.since ?? Infinity) || tally.isOpen(answer.cycle)) return;
      this.#isUnseated ||= this.#phase === "playing";
      this.leave();
    } else if (answer.kind === "neighborDelta") {
      const neighborSet = subscriber.take(from, answer);
      if (!neighborSet) return;
      this.notices.show(neighborSet);
      if (++this.incarnation.unacknowledged >= UNACKNOWLEDGED_DELTAS && this.incarnation.isIdle)
        this.incarnation.sendBy = now;
    } else if (answer.generation === roster.generation) {
      this.#onUpdate(now, from, answer);
    }
  }

  /** A member that has sent messages, and the number of the first that this sender lacks. */
  pollMessageAck(): [Member, number] | undefined {
    const [to, next] = this.incarnation.mailbox.pollAck();
    const member = this.incarnation.roster.members.find(({ replica }) => replica === to);
    return member && [member, next];
  }

  /** Returns what to send now, and to whom. */
  handleTimeout(realTime: number): [Member, Submission][] {
    if (realTime < (this.timeout ?? Infinity)) return [];
    const incarnation = this.incarnation;
    const now = incarnation.clock.read(realTime);
    const offset = this.incarnation.sendClock.offset;
    const leaving =
      this.#phase === "leaving" && this.#outbox.operations.length === 0 && !incarnation.mailbox.isWaiting(now);
    if (offset === undefined) {
      incarnation.sendBy = now + RETRY;
    } else if (incarnation.isIdle && !this.#mustWake) {
      incarnation.recent = [];
      incarnation.sendBy = now + Math.max(3 * RETRY, 2 * incarnation.cycle);
    } else {
      const cycle = incarnation.cycleAt(
        Math.max(now + offset, 0) + incarnation.cycle - incarnation.sendClock.toleratedLateness,
      );
      const isEarly = cycle + 1 === incarnation.nextCycle && this.#sendsEarly;
      incarnation.addEvent(isEarly ? incarnation.nextCycle : cycle, this.#outbox, this.#mustWake, leaving);
      incarnation.sendBy = now + 2 * incarnation.cycle;
    }
    const submissions = this.#submissions(now);
    if (leaving) this.end(this.#isUnseated ? "removed" : "left");
    return submissions;
  }

  #submissions(now: number): [Member, Submission][] {
    const { incarnation } = this;
    const { streak, tally, subscriber, roster, lastBroadcast } = incarnation;
    streak.send(now);
    incarnation.unconfirmed++;
    incarnation.unacknowledged = 0;
    const paths = tally.wantsDetours ? "uneven" : streak.isClear ? "clear" : "usual";
    const isForAll =
      paths !== "clear" || incarnation.isIdle || now < lastBroadcast || now >= lastBroadcast + incarnation.keepalive;
    if (isForAll) incarnation.lastBroadcast = now;
    const isChosen = ({ replica }: Member): boolean =>
      isForAll || streak.voters.has(replica) || subscriber.request(replica) !== undefined;
    return roster.members.filter(isChosen).map((member) => [
      member,
      {
        configuration: roster.configuration,
        sent: now,
        paths,
        seen: tally.confirmed,
        subscription: subscriber.request(member.replica),
        user: this.user,
        session: this.session,
        since: incarnation.since ?? 0,
        earlier: incarnation.earlier,
        events: incarnation.recent,
        ...this.#outbox.releasedFrom(incarnation.held.get(member.replica) ?? 0),
      },
    ]);
  }

  #onUpdate(now: number, from: bigint, update: Update): void {
    const incarnation = this.incarnation;
    const { echo, receipt, point, epoch } = update;
    incarnation.held.set(from, update.held);
    if (echo) incarnation.sendClock.sample(now, echo.sent, echo.arrived);
    if (echo && incarnation.since === undefined) {
      incarnation.since = incarnation.cycleAt(echo.arrived) + 1;
      incarnation.nextCycle = incarnation.cycleAt(echo.arrived + Math.max(now - echo.sent, 0)) + 1;
      incarnation.sendBy = now + 2 * incarnation.cycle;
    }
    const order = compare(epoch, incarnation.epoch);
    if (order > 0) incarnation.streak.restart();
    if (order >= 0) incarnation.streak.handleUpdate(from, update);
    // A new source of neighbor views sends nothing until it is asked.
    if (incarnation.subscriber.handleUpdate(from, update.confirmed.cycle, update.isGateway) && incarnation.isIdle) {
      incarnation.sendBy = now;
      incarnation.unacknowledged = UNACKNOWLEDGED_DELTAS;
    }
    const view = incarnation.tally.viewOf(update);
    if (!view) return;
    this.#confirm(incarnation.tally.countUpdate(now, update, view));
    if (this.#phase !== "ended" && order >= 0 && incarnation.tally.isOpen(point.cycle) && receipt !== "forgotten") {
      const seen = { cycle: point.cycle, state: view, applied: incarnation.earlier + receipt.next };
      this.notices.showTentative(seen, update.weight === "partial", order > 0);
    }
    if (order > 0) incarnation.epoch = epoch;
  }

  #confirm(confirmed: Candidate | undefined): void {
    if (!confirmed) return;
    const { point, view, receipt } = confirmed;
    if (receipt === "forgotten") return this.end("forgotten");
    const incarnation = this.incarnation;
    if (incarnation.unconfirmed > 0 && incarnation.isIdle && incarnation.unacknowledged < UNACKNOWLEDGED_DELTAS) {
      incarnation.sendBy = incarnation.lastBroadcast + incarnation.keepalive;
    }
    incarnation.unconfirmed = 0;
    this.notices.confirm({ cycle: point.cycle, state: view, applied: this.incarnation.earlier + receipt.next });
    this.#settle(receipt.settled, receipt.failures);
  }

  #settle(next: number, failures: Receipt["failures"]): void {
    for (const number of this.#outbox.settle(next)) {
      const reason = failures.get(number);
      if (reason !== undefined) this.#reportOutcome(number, { kind: "refused", reason });
      else this.#reportOutcome(number, { kind: failures.has(number) ? "unknown" : "applied" });
    }
  }

  #reportOutcome(number: number, outcome: Outcome): void {
    this.notices.queue.push({ kind: "settled", operation: this.incarnation.earlier + number, outcome });
  }
}
