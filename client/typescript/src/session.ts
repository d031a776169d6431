// Runs a sender on real sockets and timers.

import { VnetError } from "./errors.js";
import { stringify } from "./json.js";
import type { Answer, Member } from "./messages.js";
import type { Login, Placement, Rendezvous } from "./rendezvous.js";
import { Sender } from "./sender/index.js";
import { parse } from "./sender/notices.js";
import type { Endpoint, Sockets } from "./sockets.js";
import type { Ending, Notice, RoomEnding } from "./types.js";

/** How long nothing is confirmed before the Rendezvous is asked why. */
const SILENCE_TIMEOUT_MS = 1000;
/** How long the Rendezvous has to answer. */
const ANSWER_TIMEOUT_MS = 2000;

/** One user's session with their group. It resends, reconnects and follows new members and generations by itself. */
export interface Session<State, Operation, End = Ending> extends AsyncIterable<Notice<State, End>> {
  /** The length of the world's cycle. Operations leave at most once per cycle. */
  readonly cycleMs: number;
  /** How many times its length a cycle takes at present. It is 1, unless the world is overloaded. */
  readonly slowdown: number;
  /** How near another user must come to be seen. */
  readonly perceptionRange: number;
  /** Whether `submit` has room. Room is made as operations settle and notices are read. */
  readonly isAccepting: boolean;
  /** Queues an operation, as JSON. A `settled` notice with the returned number will give its outcome. */
  submit(operation: Operation): number;
  /** The next notice, or `undefined` after `ended`. Iterating over the session reads the same ones. */
  next(): Promise<Notice<State, End> | undefined>;
  /** Takes no more operations, ends the session once all are settled, and waits a little for the avatar to be saved. */
  logout(): Promise<void>;
  /** Ends the session and logs out at once, as a page that is closing must. Open operations are `unknown` or `notApplied`. */
  abandon(): void;
}

/** A session with a room. `logout` gives up the seat. After `abandon` the room holds it for a while, as a reload needs. */
export interface RoomSession<State, Operation> extends Session<State, Operation, RoomEnding> {
  /** `KIND/NAME`. */
  readonly room: string;
}

function now(): number {
  return Math.floor(performance.now() * 1000);
}

export class SocketSession<State, Operation> implements RoomSession<State, Operation>, Endpoint {
  readonly room: string;
  key: readonly number[];
  readonly perceptionRange: number;
  readonly #sender: Sender;
  readonly #sockets: Sockets;
  readonly #monitoring: Promise<void>;
  #timer: ReturnType<typeof setTimeout> | undefined;
  readonly #readers = new Set<() => void>();
  #isLeaving = false;
  #onEnd: (() => void) | undefined;

  constructor(rendezvous: Rendezvous, sockets: Sockets, login: Login, placement: Placement, patienceMs: number) {
    this.room = placement.room ?? "";
    this.key = placement.key;
    this.perceptionRange = placement.perceptionRange;
    this.#sender = new Sender(
      now(),
      login.user,
      BigInt(login.session),
      placement.roster,
      placement.cycleMicros,
      this.room !== "",
    );
    this.#sockets = sockets;
    this.#monitoring = this.#monitor(rendezvous, login, patienceMs);
    this.drive();
  }

  get cycleMs(): number {
    return this.#sender.incarnation.cycle / 1000;
  }

  get slowdown(): number {
    return this.#sender.incarnation.slowdownPercent / 100;
  }

  get isAccepting(): boolean {
    return this.#sender.isAccepting;
  }

  submit(operation: Operation): number {
    const number = this.#sender.submit(new TextEncoder().encode(stringify(operation)));
    // Operations that are submitted together leave together.
    queueMicrotask(() => this.drive());
    return number;
  }

  async next(): Promise<Notice<State, RoomEnding> | undefined> {
    for (;;) {
      const notice = this.#sender.notices.pop();
      if (notice && "state" in notice) return { ...notice, state: parse(notice.state) as State };
      if (notice || this.#hasEnded()) return notice;
      await new Promise<void>((resolve) => this.#readers.add(resolve));
    }
  }

  async *[Symbol.asyncIterator](): AsyncIterator<Notice<State, RoomEnding>> {
    for (let notice = await this.next(); notice; notice = await this.next()) yield notice;
  }

  logout(): Promise<void> {
    this.#isLeaving = true;
    this.#sender.leave();
    this.drive();
    return this.#monitoring;
  }

  abandon(): void {
    this.#sender.end("abandoned");
    this.drive();
  }

  get members(): readonly Member[] {
    return this.#hasEnded() ? [] : this.#sender.incarnation.roster.members;
  }

  handleAnswer(from: bigint, answer: Answer): void {
    this.#sender.handleAnswer(now(), from, answer);
  }

  #hasEnded(): boolean {
    return this.#sender.timeout === undefined;
  }

  drive(): void {
    for (const [to, submission] of this.#sender.handleTimeout(now())) this.#sockets.submit(this, to, submission);
    const ack = this.#sender.pollMessageAck();
    if (ack) this.#sockets.acknowledge(this, ack[0], this.#sender.session, ack[1]);
    const timeout = this.#sender.timeout;
    this.#sockets.follow(this, this.cycleMs * this.slowdown);
    clearTimeout(this.#timer);
    if (timeout === undefined) this.#onEnd?.();
    else this.#timer = setTimeout(() => this.drive(), Math.ceil((timeout - now()) / 1000));
    for (const wake of this.#readers) wake();
    this.#readers.clear();
  }

  /** Asks for the members of a silent group, which may all have been replaced, until the session ends. Then logs out. */
  async #monitor(rendezvous: Rendezvous, login: Login, patienceMs: number): Promise<void> {
    const sender = this.#sender;
    let confirmed = sender.incarnation.tally.confirmed;
    let silentMs = 0;
    while (!this.#hasEnded()) {
      // Silence is counted in pauses, so that a device that has slept gets its chance to reconnect.
      const pause = Math.max(SILENCE_TIMEOUT_MS, 2 * this.cycleMs * this.slowdown);
      await new Promise<void>((resolve) => {
        const timer = setTimeout(resolve, pause);
        this.#onEnd = () => resolve(clearTimeout(timer));
      });
      silentMs = sender.incarnation.tally.confirmed === confirmed && sender.expectsConfirmation ? silentMs + pause : 0;
      confirmed = sender.incarnation.tally.confirmed;
      if (silentMs >= patienceMs) sender.end("abandoned");
      if (silentMs > 0 && !this.#hasEnded()) {
        const asked = performance.now();
        try {
          const room = login.room && { ...login.room, generation: sender.incarnation.roster.generation };
          const { roster, cycleMicros, origin, key } = await rendezvous.login({ ...login, room }, ANSWER_TIMEOUT_MS);
          if (roster.generation > sender.incarnation.roster.generation) this.key = key;
          sender.followGeneration(now(), roster, cycleMicros, origin);
          sender.handleRoster(roster);
        } catch (error) {
          if (error instanceof VnetError && error.code === "notFound") sender.end(login.room ? "removed" : "abandoned");
        }
        silentMs += Math.min(performance.now() - asked, ANSWER_TIMEOUT_MS);
      }
      this.drive();
    }
    if (login.room && !this.#isLeaving) return;
    // If this fails, the Rendezvous releases the group once it has been silent for long enough.
    await rendezvous.logout(login, ANSWER_TIMEOUT_MS).catch(() => undefined);
  }
}
