// Operations whose outcome is not yet known.

const IN_FLIGHT_OPERATIONS = 128;
const IN_FLIGHT_BYTES = 8 * 1024;
const EVENT_BYTES = 900;

export class Outbox {
  /** The number of the first operation here. */
  settled = 0;
  readonly operations: Uint8Array[] = [];
  /** How many of the operations have been put in an event. The others have never been sent. */
  released = 0;

  /** Whether `release` would release anything. */
  get hasUnreleased(): boolean {
    if (this.released >= Math.min(this.operations.length, IN_FLIGHT_OPERATIONS)) return false;
    return this.operations.slice(0, this.released + 1).reduce((sum, { length }) => sum + length, 0) <= IN_FLIGHT_BYTES;
  }

  /** Releases what fits in one more event, and returns that event's end. */
  release(): number {
    const inFlight = this.operations.slice(0, this.released).reduce((sum, operation) => sum + operation.length, 0);
    let added = 0;
    for (const operation of this.operations.slice(this.released, IN_FLIGHT_OPERATIONS)) {
      const total = added + operation.length;
      if (inFlight + total > IN_FLIGHT_BYTES || (added > 0 && total > EVENT_BYTES)) break;
      added = total;
      this.released++;
    }
    return this.settled + this.released;
  }

  releasedFrom(held: number): { first: number; operations: Uint8Array[] } {
    const skipped = this.#releasedBefore(held);
    return { first: this.settled + skipped, operations: this.operations.slice(skipped, this.released) };
  }

  /** Removes the operations before `next`, and returns their numbers. */
  settle(next: number): number[] {
    const numbers = this.operations.splice(0, this.#releasedBefore(next)).map((_, index) => this.settled + index);
    this.released -= numbers.length;
    this.settled += numbers.length;
    return numbers;
  }

  #releasedBefore(next: number): number {
    return Math.min(Math.max(next - this.settled, 0), this.released);
  }
}
