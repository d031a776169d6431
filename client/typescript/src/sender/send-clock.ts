// When to send: the group's time at which a submission sent now would arrive, less the time here.

const SAMPLES = 32;

interface Sample {
  sent: number;
  /** The true difference between the clocks lies between `floor` and `arrival`. */
  arrival: number;
  floor: number;
}

export class SendClock {
  #samples: Sample[] = [];

  constructor(readonly cycle: number) {}

  sample(now: number, sent: number, arrived: number): void {
    const arrival = arrived - sent;
    const floor = arrived - now;
    const slack = 2 * this.cycle;
    // No delay can make two samples' ranges miss each other, so a clock has stepped.
    if (this.#samples.some((old) => floor - slack > old.arrival || arrival < old.floor - slack)) this.#samples = [];
    const same = this.#samples.find((sample) => sample.sent === sent);
    if (same) same.arrival = Math.min(same.arrival, arrival);
    else this.#samples.push({ sent, arrival, floor });
    if (this.#samples.length > SAMPLES) this.#samples.shift();
  }

  /** Aims the quickest submissions at the start of their cycle, unless most would then be over a cycle late. */
  get offset(): number | undefined {
    const arrivals = this.#samples.map((sample) => sample.arrival).sort((a, b) => a - b);
    const quickest = arrivals[0];
    const usual = arrivals[(arrivals.length - 1) >> 1];
    return quickest === undefined || usual === undefined ? undefined : Math.max(quickest, usual - this.cycle);
  }
}
