// Pacing submissions to one replica. TCP would queue seconds of them on a slow uplink, and a browser can neither see that
// queue nor ping. But a replica echoes the time at which a submission was made. In a room it does so only now and then, so
// it is a late echo that counts, and not a missing one.

/** How long a submission may wait in the network's queues. */
const TARGET_DELAY_MICROS = 200_000;
const LONGEST_GAP_MICROS = 400_000;
/** Each late echo lengthens the gap by this factor, and each other shortens it by this much. */
const BACKOFF = 1.2;
const RECOVERY_MICROS = 40_000;

export class Uplink {
  /** The least time between two submissions that are sent. */
  #gap = 0;
  #lastSent = -Infinity;
  /** When the last submission was made, whether or not it was sent. */
  #latest = 0;
  #leastRoundTrip = Infinity;

  /** Says whether to send the submission that was made at that time. */
  admits(made: number): boolean {
    this.#latest = made;
    // The clock starts again with each generation of the group.
    if (made >= this.#lastSent && made < this.#lastSent + this.#gap) return false;
    this.#lastSent = made;
    return true;
  }

  /** An echo may have waited at the replica for a cycle, or until the next submission. */
  handleEcho(made: number, cycleMicros: number): void {
    const roundTrip = Math.max(this.#latest - made, 0);
    this.#leastRoundTrip = Math.min(this.#leastRoundTrip, roundTrip);
    const isLate = roundTrip > this.#leastRoundTrip + Math.max(cycleMicros, this.#gap) + TARGET_DELAY_MICROS;
    this.#gap = isLate
      ? Math.min(BACKOFF * Math.max(this.#gap, cycleMicros), LONGEST_GAP_MICROS)
      : Math.max(this.#gap - RECOVERY_MICROS, 0);
  }
}
