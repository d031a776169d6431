// One user's WebSockets, at most one to each node. The user's sessions with an avatar and with rooms share them. Each is
// dialled again when it fails.

import { type Answer, type Member, readAnswer, type Submission, writeSubmission } from "./messages.js";
import { Reader, Writer } from "./postcard.js";
import { Uplink } from "./uplink.js";

/** The kinds of frame, as `wire/src/frame.rs` numbers them. */
const SUBMISSION = 0;
const ANSWER = 1;
const MESSAGE_ACK = 4;
const DIAL_INTERVAL_MS = 500;
/** A socket that brings no answer for this long and three cycles is replaced. TCP would take minutes to give it up. */
const SILENCE_MS = 1500;
/** What cannot be sent now is dropped, and the protocol repeats what matters. */
const BACKLOG_BYTES = 32 * 1024;
/** A node takes 500 frames a second on one socket, and a session sends up to two in a cycle. */
const CYCLE_MS_PER_SESSION = 5;
/** This bounds the memory of a client that goes from room to room for ever. */
const MOST_CLAIMS = 1024;

/** What the sockets know of a session. */
export interface Endpoint {
  readonly key: readonly number[];
  readonly members: readonly Member[];
  readonly cycleMs: number;
  handleAnswer(from: bigint, answer: Answer): void;
  /** Called after the answers of one message. */
  drive(): void;
}

interface Connection {
  socket: WebSocket;
  dialled: number;
  /** Since when an answer has been expected on the socket. */
  asked: number | undefined;
  /** Whether the socket has ever opened. */
  hasWorked: boolean;
  /** Counts through the member's public addresses, since the player may have only one of IPv4 and IPv6. */
  attempt: number;
  uplinks: WeakMap<Endpoint, Uplink>;
}

export class Sockets {
  readonly #connections = new Map<string, Connection>();
  readonly #endpoints = new Set<Endpoint>();
  readonly #claimed = new Set<string>();

  constructor(readonly scheme: "ws" | "wss") {}

  get isUnused(): boolean {
    return this.#endpoints.size === 0;
  }

  /**
   * Says whether a new session with that room, or with the avatar, may use them. An answer names only its replica, and may
   * come after its session has ended, so only the first may.
   */
  claim(room: string, cycleMs: number): boolean {
    const hasRoom = this.#endpoints.size + 1 <= cycleMs / CYCLE_MS_PER_SESSION && this.#claimed.size < MOST_CLAIMS;
    if (!hasRoom || this.#claimed.has(room)) return false;
    this.#claimed.add(room);
    return true;
  }

  /** Opens and closes sockets to suit a session's members. A session with none has ended. */
  follow(endpoint: Endpoint, cycleMs: number): void {
    if (endpoint.members.length > 0) this.#endpoints.add(endpoint);
    else this.#endpoints.delete(endpoint);
    const members = [...this.#endpoints].flatMap((own) => own.members);
    const now = performance.now();
    const attempts = new Map<string, number>();
    for (const [address, { socket, dialled, asked, hasWorked, attempt }] of this.#connections) {
      const isBroken = socket.readyState > socket.OPEN || now - (asked ?? now) > SILENCE_MS + 3 * cycleMs;
      if ((isBroken && now - dialled > DIAL_INTERVAL_MS) || !members.some((member) => member.address === address)) {
        socket.onmessage = socket.onopen = null;
        socket.close();
        this.#connections.delete(address);
        attempts.set(address, hasWorked ? attempt : attempt + 1);
      }
    }
    for (const member of members) {
      const { address } = member;
      if (!this.#connections.has(address))
        this.#connections.set(address, this.#dial(member, attempts.get(address) ?? 0, now));
    }
  }

  submit(from: Endpoint, to: Member, submission: Submission): void {
    const connection = this.#connections.get(to.address);
    if (!connection || connection.socket.readyState !== connection.socket.OPEN) return;
    connection.asked ??= performance.now();
    const uplink = connection.uplinks.get(from) ?? new Uplink();
    connection.uplinks.set(from, uplink);
    if (!uplink.admits(submission.sent, from.cycleMs * 1000)) return;
    this.#send(from, to, SUBMISSION, (head) => writeSubmission(head, submission));
  }

  acknowledge(from: Endpoint, to: Member, session: bigint, next: number): void {
    this.#send(from, to, MESSAGE_ACK, (head) => head.number(session).number(next));
  }

  #send({ key }: Endpoint, to: Member, kind: number, write: (head: Writer) => Writer): void {
    const socket = this.#connections.get(to.address)?.socket;
    if (socket && socket.readyState === socket.OPEN && socket.bufferedAmount < BACKLOG_BYTES)
      socket.send(write(new Writer().number(kind).number(to.replica).raw(Uint8Array.from(key))).finish());
  }

  #dial(member: Member, attempt: number, now: number): Connection {
    const address = member.public[attempt % member.public.length] ?? member.address;
    const socket = new WebSocket(`${this.scheme}://${address}/v1/play?wire=2`);
    const connection: Connection = {
      socket,
      dialled: now,
      asked: now,
      hasWorked: false,
      attempt,
      uplinks: new WeakMap(),
    };
    connection.socket.binaryType = "arraybuffer";
    connection.socket.onopen = () => {
      connection.asked = undefined;
      connection.hasWorked = true;
    };
    connection.socket.onmessage = ({ data }: MessageEvent<ArrayBuffer>) => {
      connection.asked = undefined;
      const answered = new Set<Endpoint>();
      try {
        const reader = new Reader(new Uint8Array(data));
        while (!reader.isAtEnd && reader.number() === ANSWER) {
          const [from, answer] = [reader.big(), readAnswer(reader)];
          const endpoint = [...this.#endpoints].find(({ members }) => members.some(({ replica }) => replica === from));
          if (!endpoint) continue;
          if (answer.kind === "update" && answer.echo) connection.uplinks.get(endpoint)?.handleEcho(answer.echo.sent);
          endpoint.handleAnswer(from, answer);
          answered.add(endpoint);
        }
      } catch {
        connection.socket.close();
      }
      // A hidden tab's timers are slowed down and its sockets are not, so each message also drives its sender.
      for (const endpoint of answered) endpoint.drive();
    };
    return connection;
  }
}
