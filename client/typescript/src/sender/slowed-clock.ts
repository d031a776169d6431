// Converts between real time and the time of a world that is slowed, as `protocol/src/slowdown.rs` does.

/** A slowdown that no replica repeats ends after this long. */
const LEASE = 10_000_000;
const MOST_PERCENT = 800;

export class SlowedClock {
  #percent = 100;
  /** The slowdown holds from one real moment until the other. */
  #since = 0;
  #until = 0;
  /** The microseconds that it had lost by `since`. */
  #lost = 0;

  set(now: number, percent: number): void {
    this.#lost = now - this.read(now);
    this.#percent = Math.min(Math.max(percent, 100), MOST_PERCENT);
    this.#since = now;
    this.#until = now + LEASE;
  }

  /** How long a cycle takes, in percent of its length. */
  percentAt(now: number): number {
    return now < this.#until ? this.#percent : 100;
  }

  read(now: number): number {
    const slowed = Math.max(Math.min(now, this.#until) - this.#since, 0);
    return Math.max(now - this.#lost - slowed + Math.floor((slowed * 100) / this.#percent), 0);
  }

  /** The first real moment at which the clock reads `reading`. */
  when(reading: number): number {
    const unslowed = reading + this.#lost;
    if (unslowed <= this.#since) return unslowed;
    const slowed = Math.ceil(((unslowed - this.#since) * this.#percent) / 100);
    return Math.min(this.#since + slowed, reading + this.#until - this.read(this.#until));
  }
}
