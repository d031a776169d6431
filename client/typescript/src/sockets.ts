// A session's WebSockets: one to each node that hosts a member. Each is dialled again when it fails.

import { type Answer, type Member, readAnswer, type Submission, writeSubmission } from "./messages.js";
import { Reader, Writer } from "./postcard.js";

/** The kinds of frame, as `wire/src/frame.rs` numbers them. */
const SUBMISSION = 0;
const ANSWER = 1;
const MESSAGE_ACK = 4;
const DIAL_INTERVAL_MS = 500;
/** A socket that brings no answer for this long and three cycles is replaced. TCP would take minutes to give it up. */
const SILENCE_MS = 1500;
/** What cannot be sent now is dropped, and the protocol repeats what matters. */
const BACKLOG_BYTES = 32 * 1024;

interface Connection {
  socket: WebSocket;
  dialled: number;
  /** Since when an answer has been expected on the socket. */
  asked: number | undefined;
  /** Whether the socket has ever opened. */
  hasWorked: boolean;
  /** Counts through the member's public addresses, since the player may have only one of IPv4 and IPv6. */
  attempt: number;
}

export class Sockets {
  readonly #connections = new Map<string, Connection>();

  constructor(
    readonly scheme: "ws" | "wss",
    public key: readonly number[],
    readonly onAnswer: (from: bigint, answer: Answer) => void,
    readonly onChange: () => void,
  ) {}

  follow(members: readonly Member[], cycleMs: number): void {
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

  submit(to: Member, submission: Submission): void {
    const connection = this.#connections.get(to.address);
    if (connection) connection.asked ??= performance.now();
    this.#send(to, SUBMISSION, (head) => writeSubmission(head, submission));
  }

  acknowledge(to: Member, session: bigint, next: number): void {
    this.#send(to, MESSAGE_ACK, (head) => head.number(session).number(next));
  }

  #send(to: Member, kind: number, write: (head: Writer) => Writer): void {
    const socket = this.#connections.get(to.address)?.socket;
    if (socket && socket.readyState === socket.OPEN && socket.bufferedAmount < BACKLOG_BYTES)
      socket.send(write(new Writer().number(kind).number(to.replica).raw(Uint8Array.from(this.key))).finish());
  }

  #dial(member: Member, attempt: number, now: number): Connection {
    const address = member.public[attempt % member.public.length] ?? member.address;
    const socket = new WebSocket(`${this.scheme}://${address}/v1/play?wire=2`);
    const connection: Connection = { socket, dialled: now, asked: now, hasWorked: false, attempt };
    connection.socket.binaryType = "arraybuffer";
    connection.socket.onopen = () => {
      connection.asked = undefined;
      connection.hasWorked = true;
    };
    connection.socket.onmessage = ({ data }: MessageEvent<ArrayBuffer>) => {
      connection.asked = undefined;
      try {
        const reader = new Reader(new Uint8Array(data));
        while (!reader.isAtEnd && reader.number() === ANSWER) this.onAnswer(reader.big(), readAnswer(reader));
      } catch {
        connection.socket.close();
      }
      this.onChange();
    };
    return connection;
  }
}
