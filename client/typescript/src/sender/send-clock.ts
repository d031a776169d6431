// When to send: the group's time at which a submission sent now would arrive, less the time here.

const SAMPLES = 32;
/** A room drops a late event, so there the usual delay is taken from only this many, which follows a change sooner. */
const RECENT_SAMPLES = 7;

interface Sample {
  sent: number;
  /** The true difference between the clocks lies between `floor` and `arrival`. */
  arrival: number;
  floor: number;
}

export class SendClock {
  #samples: Sample[] = [];
  /** The samples are from before the world changed its speed. They count only until the next one comes. */
  isOutdated = false;

  /** How late the usual event may be, before the sender sends earlier or goes on to the next cycle. */
  readonly toleratedLateness: number;

  constructor(
    readonly cycle: number,
    readonly isRoom: boolean,
  ) {
    this.toleratedLateness = isRoom ? Math.floor(cycle / 4) : cycle;
  }

  sample(now: number, sent: number, arrived: number): void {
    const arrival = arrived - sent;
    const floor = arrived - now;
    const slack = 2 * this.cycle;
    // No delay can make two samples' ranges miss each other, so a clock has stepped.
    if (this.isOutdated) this.#samples = [];
    this.isOutdated = false;
    if (this.#samples.some((old) => floor - slack > old.arrival || arrival < old.floor - slack)) this.#samples = [];
    const same = this.#samples.find((sample) => sample.sent === sent);
    if (same) same.arrival = Math.min(same.arrival, arrival);
    else this.#samples.push({ sent, arrival, floor });
    if (this.#samples.length > SAMPLES) this.#samples.shift();
  }

  /** Aims the quickest submissions at the start of their cycle, unless most would then be too late. */
  get offset(): number | undefined {
    const arrivals = this.#samples.map((sample) => sample.arrival);
    const recent = arrivals.slice(this.isRoom ? -RECENT_SAMPLES : 0).sort((a, b) => a - b);
    const usual = recent[(recent.length - 1) >> 1];
    return usual === undefined ? undefined : Math.max(Math.min(...arrivals), usual - this.toleratedLateness);
  }
}
