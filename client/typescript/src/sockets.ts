// One user's WebSockets, at most one to each node. The user's sessions with an avatar and with rooms share them. Each is
// dialled again when it fails.

import { type Attempts, DialPolicy } from "./dialing.js";
import { type Answer, type Member, readAnswer, type Submission, writeSubmission } from "./messages.js";
import { Reader, Writer } from "./postcard.js";
import { Uplink } from "./uplink.js";

/** The kinds of frame, as `wire/src/frame.rs` numbers them. */
const SUBMISSION = 0;
const ANSWER = 1;
const MESSAGE_ACK = 4;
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
  /** Called after the answers of one message, and when a socket opens or closes. */
  drive(): void;
}

interface Connection {
  socket: WebSocket;
  /** By when the socket must have opened. */
  deadline: number;
  /** Since when an answer has been expected on the socket. */
  asked: number | undefined;
  /** When each replica last answered on the socket. */
  answered: Map<bigint, number>;
  uplinks: WeakMap<Endpoint, Uplink>;
}

interface Node {
  member: Member;
  connection: Connection | undefined;
  attempts: Attempts;
  /** Counts through the member's public addresses, since the player may have only one of IPv4 and IPv6. */
  choice: number;
}

export class Sockets {
  /** By their addresses. */
  readonly #nodes = new Map<string, Node>();
  readonly #endpoints = new Set<Endpoint>();
  readonly #claimed = new Set<string>();
  readonly #policy = new DialPolicy();
  /** When any socket last opened or brought an answer. */
  #lastSignOfLife: number | undefined;
  /** No socket works, though one has. */
  #isCutOff = false;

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
    const [now, silence] = [performance.now(), SILENCE_MS + 3 * cycleMs];
    for (const [address, node] of this.#nodes) {
      const isWanted = members.some((member) => member.address === address);
      if (!isWanted) this.#nodes.delete(address);
      if (node.connection && (!isWanted || isBroken(node.connection, now, silence))) {
        this.#close(node);
        this.#isCutOff ||= isWanted && now - (this.#lastSignOfLife ?? now) >= silence;
      }
    }
    for (const member of members) {
      const fresh = { member, connection: undefined, attempts: { count: 0, last: -Infinity }, choice: 0 };
      const node = this.#nodes.get(member.address) ?? fresh;
      // A node that has restarted answers nothing for its old replica, and may be given a new one.
      if (!members.some(({ replica }) => replica === node.member.replica)) {
        Object.assign(node, { member, attempts: fresh.attempts });
      }
      this.#nodes.set(member.address, node);
    }
    const down = [...this.#nodes.values()].filter((node) => !node.connection);
    for (const node of down.sort((a, b) => a.attempts.count - b.attempts.count)) {
      if (this.#policy.permits(node.attempts, this.#isCutOff, now)) this.#dial(node, now);
    }
  }

  /** Dials each node that has no open socket at once, because the network seems to be back. */
  retry(): void {
    if (this.#isCutOff) {
      for (const node of this.#nodes.values()) {
        if (node.connection?.socket.readyState !== WebSocket.OPEN) this.#close(node);
      }
    }
    this.#isCutOff = false;
    this.#policy.reset([...this.#nodes.values()].map((node) => node.attempts));
    this.#driveAll();
  }

  /** How long ago the member last answered on a socket that is still open. */
  silenceOf({ address, replica }: Member): number {
    const connection = this.#nodes.get(address)?.connection;
    const answered = connection?.socket.readyState === WebSocket.OPEN ? connection.answered.get(replica) : undefined;
    return performance.now() - (answered ?? -Infinity);
  }

  submit(from: Endpoint, to: Member, submission: Submission): void {
    const connection = this.#nodes.get(to.address)?.connection;
    if (!connection || connection.socket.readyState !== connection.socket.OPEN) return;
    connection.asked ??= performance.now();
    const uplink = connection.uplinks.get(from) ?? new Uplink();
    connection.uplinks.set(from, uplink);
    if (!uplink.admits(submission.sent)) return;
    this.#send(from, to, SUBMISSION, (head) => writeSubmission(head, submission));
  }

  acknowledge(from: Endpoint, to: Member, session: bigint, next: number): void {
    this.#send(from, to, MESSAGE_ACK, (head) => head.number(session).number(next));
  }

  #send({ key }: Endpoint, to: Member, kind: number, write: (head: Writer) => Writer): void {
    const socket = this.#nodes.get(to.address)?.connection?.socket;
    if (socket && socket.readyState === socket.OPEN && socket.bufferedAmount < BACKLOG_BYTES)
      socket.send(write(new Writer().number(kind).number(to.replica).raw(Uint8Array.from(key))).finish());
  }

  #driveAll(): void {
    for (const endpoint of [...this.#endpoints]) endpoint.drive();
  }

  #close(node: Node): void {
    if (!node.connection) return;
    const { socket, answered } = node.connection;
    socket.onmessage = socket.onopen = socket.onclose = null;
    socket.close();
    node.choice += Number(answered.size === 0);
    node.connection = undefined;
  }

  // A hidden tab's timers are slowed down and its sockets are not, so each event of a socket drives the senders.
  #dial(node: Node, now: number): void {
    const { member } = node;
    const address = member.public[node.choice % member.public.length] ?? member.address;
    const socket = new WebSocket(`${this.scheme}://${address}/v1/play?wire=2`);
    const deadline = now + this.#policy.timeout(this.#isCutOff);
    const connection: Connection = { socket, deadline, asked: undefined, answered: new Map(), uplinks: new WeakMap() };
    node.connection = connection;
    socket.binaryType = "arraybuffer";
    socket.onclose = () => this.#driveAll();
    socket.onopen = () => {
      this.#lastSignOfLife = performance.now();
      if (this.#isCutOff) this.retry();
      else this.#driveAll();
    };
    socket.onmessage = ({ data }: MessageEvent<ArrayBuffer>) => {
      this.#lastSignOfLife = performance.now();
      node.attempts.count = 0;
      connection.asked = undefined;
      this.#read(connection, new Reader(new Uint8Array(data)));
      if (this.#isCutOff) this.retry();
    };
  }

  #read(connection: Connection, reader: Reader): void {
    const answered = new Set<Endpoint>();
    try {
      while (!reader.isAtEnd && reader.number() === ANSWER) {
        const [from, answer] = [reader.big(), readAnswer(reader)];
        const endpoint = [...this.#endpoints].find(({ members }) => members.some(({ replica }) => replica === from));
        if (!endpoint) continue;
        if (answer.kind === "update" && answer.echo) {
          connection.uplinks.get(endpoint)?.handleEcho(answer.echo.sent, endpoint.cycleMs * 1000);
        }
        connection.answered.set(from, performance.now());
        endpoint.handleAnswer(from, answer);
        answered.add(endpoint);
      }
    } catch {
      connection.socket.close();
    }
    for (const endpoint of answered) endpoint.drive();
  }
}

function isBroken({ socket, deadline, asked }: Connection, now: number, silence: number): boolean {
  if (socket.readyState === socket.CONNECTING) return now > deadline;
  return socket.readyState !== socket.OPEN || now - (asked ?? now) > silence;
}
