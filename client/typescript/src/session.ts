// Runs a sender on real sockets and timers.

import { VnetError } from "./errors.js";
import { listen } from "./events.js";
import { stringify } from "./json.js";
import type { Answer, Member } from "./messages.js";
import type { Login, Placement, Rendezvous } from "./rendezvous.js";
import { Sender } from "./sender/index.js";
import { parse } from "./sender/notices.js";
import type { Endpoint, Sockets } from "./sockets.js";
import type { ConnectionState, Ending, Notice, ReplicaState, RoomEnding } from "./types.js";

/** How long nothing is confirmed before the Rendezvous is asked why. */
const SILENCE_TIMEOUT_MS = 1000;
/** How long the Rendezvous has to answer. */
const ANSWER_TIMEOUT_MS = 2000;
const RECENTLY_MS = 10_000;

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
  /** Whether play goes on. Read it when you draw, to show a player who is cut off that the game knows. */
  readonly connection: ConnectionState;
  /** The replicas of the session's group, as this client finds them. */
  readonly replicas: readonly ReplicaState[];
  /** How long the last operation took from `submit` to its outcome. There is none before the first. */
  readonly latencyMs: number | undefined;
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
  /** When each open operation was submitted. */
  readonly #submitted: number[] = [];
  latencyMs: number | undefined;
  /** When the session was last found to be cut off. */
  #cutOffAt = -Infinity;
  #hasBeenAnswered = false;
  /** The program or an administrator has ended it. */
  isDismissed = false;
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

  get replicas(): ReplicaState[] {
    // A replica answers each keepalive.
    const { keepalive, roster } = this.#sender.incarnation;
    const longest = (keepalive / 1000 + 4 * this.cycleMs) * this.slowdown + SILENCE_TIMEOUT_MS;
    const describe = (member: Member): ReplicaState => ({
      address: member.address,
      isAnswering: !this.#hasEnded() && this.#sockets.silenceOf(member) < longest,
    });
    return roster.members.map(describe);
  }

  get connection(): ConnectionState {
    if (this.#hasEnded()) return "ended";
    const { replicas } = this;
    const hasMajority = 2 * replicas.filter((replica) => replica.isAnswering).length > replicas.length;
    return hasMajority ? "connected" : this.#hasBeenAnswered ? "reconnecting" : "connecting";
  }

  /** Whether it was cut off shortly before it ended. Then that, and not the game, may have cost it its seat. */
  get wasCutOff(): boolean {
    return performance.now() - this.#cutOffAt < RECENTLY_MS;
  }

  submit(operation: Operation): number {
    const number = this.#sender.submit(new TextEncoder().encode(stringify(operation)));
    this.#submitted.push(performance.now());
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
    this.#isLeaving = this.isDismissed = true;
    this.#sender.leave();
    this.drive();
    return this.#monitoring;
  }

  abandon(): void {
    this.isDismissed = true;
    this.end("abandoned");
  }

  end(ending: RoomEnding): void {
    this.#sender.end(ending);
    this.drive();
  }

  /** Resolves once the session has ended, and has logged out. */
  get ending(): Promise<RoomEnding | undefined> {
    return this.#monitoring.then(() => this.#sender.ending);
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
    const settled = this.#submitted.splice(0, this.#submitted.length - this.#sender.openOperations)[0];
    if (settled !== undefined) this.latencyMs = performance.now() - settled;
    this.#hasBeenAnswered ||= this.connection === "connected";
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
    let isUnreachable = false;
    const retry = (): void => this.#sockets.retry();
    const stopListening = [listen("online", retry), listen("visibilitychange", () => document.hidden || retry())];
    while (!this.#hasEnded()) {
      // Silence is counted in pauses, so that a device that has slept gets its chance to reconnect.
      const began = Date.now();
      const pause = Math.max(SILENCE_TIMEOUT_MS, 2 * this.cycleMs * this.slowdown);
      await new Promise<void>((resolve) => {
        const timer = setTimeout(resolve, pause);
        this.#onEnd = () => resolve(clearTimeout(timer));
      });
      silentMs = sender.incarnation.tally.confirmed === confirmed && sender.expectsConfirmation ? silentMs + pause : 0;
      confirmed = sender.incarnation.tally.confirmed;
      // A pause that took far too long means that the device has slept.
      if (silentMs > 3 * pause || Date.now() - began > RECENTLY_MS) this.#cutOffAt = performance.now();
      if (silentMs >= patienceMs) sender.end("abandoned");
      if (silentMs > 0 && !this.#hasEnded()) {
        const asked = performance.now();
        try {
          const room = login.room && { ...login.room, generation: sender.incarnation.roster.generation };
          const { roster, cycleMicros, origin, key } = await rendezvous.login({ ...login, room }, ANSWER_TIMEOUT_MS);
          if (roster.generation > sender.incarnation.roster.generation) this.key = key;
          sender.followGeneration(now(), roster, cycleMicros, origin);
          sender.handleRoster(roster);
          if (isUnreachable) retry();
          isUnreachable = false;
        } catch (error) {
          isUnreachable = true;
          if (error instanceof VnetError && error.code === "notFound") {
            this.isDismissed ||= !this.wasCutOff;
            sender.end(login.room ? "removed" : "abandoned");
          }
        }
        silentMs += Math.min(performance.now() - asked, ANSWER_TIMEOUT_MS);
      }
      this.drive();
    }
    for (const stop of stopListening) stop();
    if (login.room && !this.#isLeaving) return;
    // If this fails, the Rendezvous releases the group once it has been silent for long enough.
    await rendezvous.logout(login, ANSWER_TIMEOUT_MS).catch(() => undefined);
  }
}
