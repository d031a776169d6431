// Noticing that nothing is being lost, so that fewer copies will do.

import type { Update } from "../messages.js";

const CLEAR = 64;
const OUTSTANDING = 4;

export class Streak {
  /** For each member that votes, the last submission that it has echoed. */
  readonly voters = new Map<bigint, number>();
  #length = 0;
  #sent: number[] = [];

  get isClear(): boolean {
    return this.#length >= CLEAR;
  }

  restart(): void {
    this.#length = 0;
    this.voters.clear();
  }

  send(now: number): void {
    this.#sent = this.#sent.slice(-OUTSTANDING);
    const oldest = this.#sent[0] ?? 0;
    const isUnbroken = this.voters.size > 0 && [...this.voters.values()].every((echoed) => echoed >= oldest);
    this.#length = isUnbroken ? Math.min(this.#length + 1, CLEAR) : 0;
    this.#sent.push(now);
  }

  handleUpdate(from: bigint, { weight, echo }: Update): void {
    if (typeof weight === "object" && !this.voters.has(from)) {
      this.#length = 0;
      this.voters.set(from, 0);
    }
    const echoed = this.voters.get(from);
    if (echoed === undefined || !echo) return;
    if (this.#sent.some((sent) => echoed < sent && sent < echo.sent)) this.#length = 0;
    this.voters.set(from, echo.sent);
  }
}
