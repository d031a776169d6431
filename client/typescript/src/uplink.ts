// Pacing submissions to one replica. TCP would queue seconds of them on a slow uplink, and a browser can neither see that
// queue nor ping. But a replica echoes the time at which each submission was made.

/** How long a submission may wait in the network's queues. */
const TARGET_DELAY_MICROS = 200_000;
/** While submissions are held back, one still goes this often, since echoes can be lost. */
const PROBE_MICROS = 300_000;

export class Uplink {
  /** When the submissions were made that have been sent, and are later than the last echo. */
  #unechoed: number[] = [];
  #leastRoundTrip = 1_000_000;
  #latest = 0;

  /** Says whether to send the submission that was made at that time. An echo may wait for a cycle. */
  admits(made: number, cycleMicros: number): boolean {
    this.#latest = made;
    const [oldest, newest] = [this.#unechoed[0] ?? made, this.#unechoed.at(-1) ?? made];
    const isBackedUp = made - oldest > this.#leastRoundTrip + cycleMicros + TARGET_DELAY_MICROS;
    if (isBackedUp && made - newest < PROBE_MICROS) return false;
    if (isBackedUp && this.#unechoed.length > 1) this.#unechoed.pop();
    this.#unechoed.push(made);
    return true;
  }

  handleEcho(made: number): void {
    this.#leastRoundTrip = Math.min(this.#leastRoundTrip, Math.max(this.#latest - made, 0));
    this.#unechoed = this.#unechoed.filter((other) => other > made);
  }
}
