// A sender's own count of votes, which confirms a cycle one hop sooner than a replica could say so.

import { applyPatch, compare, type Epoch, type Point, type Update, type Votes } from "../messages.js";
import { equal } from "../postcard.js";

const CANDIDATES = 128;
const KEPT_VIEWS = 256;

/** A state that some replica has shown, and that is not yet known to be confirmed. */
export interface Candidate {
  point: Point;
  view: Uint8Array;
  receipt: Update["receipt"];
  shown: number;
  /** Votes from different epochs do not add up, so only those of the latest are kept. */
  epoch: Epoch;
  voters: number;
}

export class Tally {
  confirmed: Point | undefined;
  /** Whether to ask replicas to pass on each other's votes, which helps only where their delays differ widely. */
  wantsDetours = false;
  #candidates: Candidate[] = [];
  /** Each confirmed view that differs from the one before, with the first cycle in which it was seen. */
  readonly #views: { cycle: number; view: Uint8Array }[] = [];
  /** A running mean of the time from a cycle's first answer to its confirmation. */
  #waitNanos = 0;

  constructor(readonly cycle: number) {}

  isOpen(cycle: number): boolean {
    return cycle > (this.confirmed?.cycle ?? -1);
  }

  viewOf({ base, view }: Update): Uint8Array | undefined {
    const before = base === undefined ? new Uint8Array() : this.#views.findLast(({ cycle }) => cycle <= base)?.view;
    return before && applyPatch(view, before);
  }

  /** Returns the latest state that this update newly confirms. */
  countUpdate(now: number, update: Update, view: Uint8Array): Candidate | undefined {
    const { point, epoch, receipt, weight } = update;
    if (this.isOpen(point.cycle) && !this.#find(point)) {
      if (this.#candidates.length === CANDIDATES) this.#candidates.shift();
      this.#candidates.push({ point, view, receipt, shown: now, epoch, voters: 0 });
    }
    const byVotes = typeof weight === "object" ? this.countVotes(now, epoch, point, weight) : undefined;
    return byVotes ?? this.#confirm(now, this.#find(update.confirmed));
  }

  countVotes(now: number, epoch: Epoch, point: Point, votes: Votes): Candidate | undefined {
    const candidate = this.#find(point);
    if (!candidate || compare(candidate.epoch, epoch) > 0) return undefined;
    candidate.voters = votes.voters | (compare(candidate.epoch, epoch) < 0 ? 0 : candidate.voters);
    candidate.epoch = epoch;
    const count = candidate.voters.toString(2).replaceAll("0", "").length;
    return count < votes.quorum ? undefined : this.#confirm(now, candidate);
  }

  #find({ cycle, digest }: Point): Candidate | undefined {
    return this.#candidates.find(({ point }) => point.cycle === cycle && equal(point.digest, digest));
  }

  #confirm(now: number, confirmed: Candidate | undefined): Candidate | undefined {
    if (!confirmed) return undefined;
    const { point, view } = confirmed;
    const last = this.#views.at(-1);
    this.confirmed = point;
    if (!last || !equal(last.view, view)) this.#views.push({ cycle: point.cycle, view });
    if (this.#views.length > KEPT_VIEWS) this.#views.shift();
    this.#candidates = this.#candidates.filter((candidate) => candidate.point.cycle > point.cycle);
    // The cap keeps one recovery from tipping the mean.
    const waited = Math.min(Math.max(now - confirmed.shown, 0), 2 * this.cycle);
    this.#waitNanos = Math.floor((this.#waitNanos * 15 + waited * 1000) / 16);
    this.wantsDetours = this.#waitNanos > (this.cycle * 1000) / (this.wantsDetours ? 4 : 2);
    return confirmed;
  }
}
