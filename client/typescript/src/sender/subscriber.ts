// A subscription to the neighbors' views, through one replica of the sender's own group.

import { applyPatch, type Entity, type NeighborDelta, type Version } from "../messages.js";

/** How many updates another member may run ahead of the source before it becomes the source. */
const MAX_LAG = 3;
/** The same once the sender has returned to the gateway, which on a slow link lags because it sends the most. */
const MAX_LAG_AFTER_RETURN = 24;
const KEPT_NEIGHBOR_SETS = 64;

export interface NeighborView {
  version: Version;
  view: Uint8Array;
}

/** Each neighbor, with its view if that is known. */
export type NeighborSet = Map<Entity, NeighborView | undefined>;

interface MemberProgress {
  /** The last cycle that the member has said is confirmed. */
  cycle: number;
  /** How often that cycle has risen since the source's did. */
  steps: number;
  isGateway: boolean;
}

export class Subscriber {
  readonly progress = new Map<bigint, MemberProgress>();
  #source: bigint | undefined;
  #neighborSets: { serial: number; neighborSet: NeighborSet }[] = [];
  /** The cycle of the newest neighbor set, from any source. */
  #latestCycle = 0;
  #hasReturned = false;

  request(member: bigint): number | undefined {
    return member === this.#source ? (this.#neighborSets.at(-1)?.serial ?? 0) : undefined;
  }

  /** Returns whether that replica has just become the source. */
  handleUpdate(from: bigint, confirmed: number, isGateway: boolean): boolean {
    const known = this.progress.get(from);
    if ((known?.cycle ?? -1) >= confirmed) return false;
    const steps = known ? known.steps + 1 : 0;
    this.progress.set(from, { cycle: confirmed, steps, isGateway });
    const isNew = from !== this.#source;
    if (isNew) {
      const source = this.#source === undefined ? undefined : this.progress.get(this.#source);
      const isFarAhead = steps > (this.#hasReturned ? MAX_LAG_AFTER_RETURN : MAX_LAG);
      if (source && !(isGateway && !source.isGateway) && !(source.cycle < confirmed && isFarAhead)) return false;
      if (isGateway && known?.isGateway) this.#hasReturned = true;
      this.#source = from;
      this.#neighborSets = [];
    }
    for (const own of this.progress.values()) own.steps = 0;
    return isNew;
  }

  /** Applies a delta, and returns the resulting neighbor set if it is the newest so far. */
  take(from: bigint, message: NeighborDelta): NeighborSet | undefined {
    if ((this.request(from) ?? Infinity) >= message.serial || message.cycle < this.#latestCycle) return undefined;
    const base =
      message.base === 0 ? [] : this.#neighborSets.find(({ serial }) => serial === message.base)?.neighborSet;
    if (!base) return undefined;
    const neighborSet: NeighborSet = new Map(base);
    for (const entity of message.gone) neighborSet.delete(entity);
    for (const { entity, neighborView } of message.changed) {
      const view = neighborView && applyPatch(neighborView.patch, neighborSet.get(entity)?.view ?? new Uint8Array());
      if (neighborView && !view) return undefined;
      neighborSet.set(entity, neighborView && view && { version: neighborView.version, view });
    }
    this.#latestCycle = message.cycle;
    for (const own of this.progress.values()) own.steps = 0;
    this.#neighborSets = this.#neighborSets.filter(({ serial }) => serial >= message.base).slice(-KEPT_NEIGHBOR_SETS);
    this.#neighborSets.push({ serial: message.serial, neighborSet });
    return neighborSet;
  }
}
