// Watching the neighbors through one replica of the sender's own group.

import { applyPatch, type Surroundings, type Version } from "../messages.js";

const PATIENCE = 3;
const KEPT_SCENES = 64;

export interface Sight {
  version: Version;
  view: Uint8Array;
}

/** Each neighbor, with its view if that is known. */
export type Scene = Map<string, Sight | undefined>;

export class Watch {
  /** The last cycle that each member has said is confirmed, how often that has risen since the source's did, and whether it was speaking. */
  readonly progress = new Map<bigint, { cycle: number; steps: number; speaks: boolean }>();
  #source: bigint | undefined;
  #scenes: { serial: number; scene: Scene }[] = [];
  /** Of the newest scene, from any source. */
  #sceneCycle = 0;

  request(member: bigint): number | undefined {
    return member === this.#source ? (this.#scenes.at(-1)?.serial ?? 0) : undefined;
  }

  /** Says whether it has turned to that replica. */
  hear(from: bigint, confirmed: number, speaks: boolean): boolean {
    const known = this.progress.get(from);
    if ((known?.cycle ?? -1) >= confirmed) return false;
    const steps = known ? known.steps + 1 : 0;
    this.progress.set(from, { cycle: confirmed, steps, speaks });
    const isNew = from !== this.#source;
    if (isNew) {
      const source = this.#source === undefined ? undefined : this.progress.get(this.#source);
      if (source && !(speaks && !source.speaks) && !(source.cycle < confirmed && steps > PATIENCE)) return false;
      [this.#source, this.#scenes] = [from, []];
    }
    for (const own of this.progress.values()) own.steps = 0;
    return isNew;
  }

  /** Returns the scene, if it is the newest so far. */
  take(from: bigint, message: Surroundings): Scene | undefined {
    if ((this.request(from) ?? Infinity) >= message.serial || message.cycle < this.#sceneCycle) return undefined;
    const base = message.base === 0 ? [] : this.#scenes.find(({ serial }) => serial === message.base)?.scene;
    if (!base) return undefined;
    const scene: Scene = new Map(base);
    for (const user of message.gone) scene.delete(user);
    for (const { user, sight } of message.changed) {
      const view = sight && applyPatch(sight.patch, scene.get(user)?.view ?? new Uint8Array());
      if (sight && !view) return undefined;
      scene.set(user, sight && view && { version: sight.version, view });
    }
    this.#sceneCycle = message.cycle;
    this.#scenes = this.#scenes.filter(({ serial }) => serial >= message.base).slice(-KEPT_SCENES);
    this.#scenes.push({ serial: message.serial, scene });
    return scene;
  }
}
