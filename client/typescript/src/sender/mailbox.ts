// Taking the logic's messages once each and in order, from whichever replica sends them.

import { parseJson } from "../json.js";
import type { Messages } from "../messages.js";
import { type Notices, QUEUE } from "./notices.js";

export class Mailbox {
  /** The number of the first message that has yet to be taken. */
  #next = 0;
  /** Some replica has delivered the messages before this number. A sender that is leaving waits a little for them. */
  #expected = 0;
  #expectedBy = 0;
  #unacknowledged: bigint | undefined;

  /** What comes after a gap, or finds the reader's queue full, is sent again later. */
  take(from: bigint, { oldest, hasDropped, first, bodies }: Messages, { queue }: Notices): void {
    this.#unacknowledged = from;
    if (queue.length >= QUEUE) return;
    if (this.#next < oldest) {
      this.#next = oldest;
      if (hasDropped) queue.push({ kind: "messagesLost" });
    }
    if (this.#next < first) return;
    for (const body of bodies.slice(this.#next - first)) {
      queue.push({ kind: "message", message: parseJson(new TextDecoder().decode(body)) });
      this.#next++;
    }
  }

  expect(end: number, by: number): void {
    if (end > this.#expected) [this.#expected, this.#expectedBy] = [end, by];
  }

  isWaiting(now: number): boolean {
    return this.#next < this.#expected && now < this.#expectedBy;
  }

  /** The replica that is owed an acknowledgement, if one is, and the number to give it. */
  pollAck(): [bigint | undefined, number] {
    const to = this.#unacknowledged;
    this.#unacknowledged = undefined;
    return [to, this.#next];
  }
}
