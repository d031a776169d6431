// A session's WebSockets: one to each node that hosts a member. Each mends itself.

import { type Answer, type Member, readAnswer, type Submission, writeSubmission } from "./messages.js";
import { Reader, Writer } from "./postcard.js";

/** The kinds of frame, as `wire/src/frame.rs` numbers them. */
const SUBMISSION = 0;
const ANSWER = 1;
const DIAL_INTERVAL_MS = 500;
/** A socket that brings nothing for this long and three cycles is replaced. TCP would take minutes to give it up. */
const SILENCE_MS = 1500;
/** What cannot be sent now is dropped, and the protocol repeats what matters. */
const BACKLOG_BYTES = 32 * 1024;

interface Line {
  socket: WebSocket;
  dialled: number;
  heard: number;
}

export class Sockets {
  readonly #lines = new Map<string, Line>();

  constructor(
    readonly onAnswer: (from: bigint, answer: Answer) => void,
    readonly onChange: () => void,
  ) {}

  follow(members: readonly Member[], cycleMs: number): void {
    const now = performance.now();
    for (const [address, { socket, dialled, heard }] of this.#lines) {
      const isBroken = socket.readyState > socket.OPEN || now - heard > SILENCE_MS + 3 * cycleMs;
      if ((isBroken && now - dialled > DIAL_INTERVAL_MS) || !members.some((member) => member.address === address)) {
        socket.onmessage = socket.onopen = null;
        socket.close();
        this.#lines.delete(address);
      }
    }
    for (const { address } of members) {
      if (!this.#lines.has(address)) this.#lines.set(address, this.#dial(address, now));
    }
  }

  send(to: Member, submission: Submission): void {
    const socket = this.#lines.get(to.address)?.socket;
    if (socket && socket.readyState === socket.OPEN && socket.bufferedAmount < BACKLOG_BYTES) {
      socket.send(writeSubmission(new Writer().number(SUBMISSION).number(to.replica), submission).finish());
    }
  }

  #dial(address: string, now: number): Line {
    const line = { socket: new WebSocket(`ws://${address}/v1/play`), dialled: now, heard: now };
    line.socket.binaryType = "arraybuffer";
    line.socket.onopen = () => (line.heard = performance.now());
    line.socket.onmessage = ({ data }: MessageEvent<ArrayBuffer>) => {
      line.heard = performance.now();
      try {
        const reader = new Reader(new Uint8Array(data));
        while (!reader.isAtEnd && reader.number() === ANSWER) this.onAnswer(reader.big(), readAnswer(reader));
      } catch {
        line.socket.close();
      }
      this.onChange();
    };
    return line;
  }
}
