// When to open a WebSocket again. Chrome delays each new socket by up to 5 s, by how many have failed lately, and Firefox
// lets only one connect at a time to each host. So failures must be few.

/** The least time between two dials to one node. It doubles with each failure. */
const INTERVAL_MS = 500;
const LONGEST_INTERVAL_MS = 10_000;
/** How long a socket has to open. */
const TIMEOUT_MS = 10_000;
/** While no node answers, one is tried this often. TCP repeats its first packet meanwhile, after one and three seconds. */
const PROBE_MS = 3200;
/** After this many probes, Chrome's delay nears that time, and each probe gets as long as any other dial. */
const QUICK_PROBES = 12;

/** The dials to one node since it last answered. */
export interface Attempts {
  count: number;
  /** When the last began. */
  last: number;
}

export class DialPolicy {
  readonly #probes: Attempts = { count: 0, last: -Infinity };

  /** How long a dial that begins now has to open. */
  timeout(isCutOff: boolean): number {
    return isCutOff && this.#probes.count <= QUICK_PROBES ? PROBE_MS : TIMEOUT_MS;
  }

  /** Says whether to dial a node now, and counts the dial. */
  permits(attempts: Attempts, isCutOff: boolean, now: number): boolean {
    const interval = Math.min(INTERVAL_MS * 2 ** (attempts.count - 1), LONGEST_INTERVAL_MS);
    if (isCutOff ? now < this.#probes.last + this.timeout(true) : now < attempts.last + interval) return false;
    for (const counted of isCutOff ? [attempts, this.#probes] : [attempts]) {
      counted.count++;
      counted.last = now;
    }
    return true;
  }

  /** There is reason to think that the network is back. */
  reset(all: Iterable<Attempts>): void {
    for (const attempts of [...all, this.#probes]) Object.assign(attempts, { count: 0, last: -Infinity });
  }
}
