// Watching the neighbors through one replica of the sender's own group.

import { applyPatch, type Surroundings, type Version } from "../messages.js";

const PATIENCE_CYCLES = 3;
const KEPT_SCENES = 64;

export interface Sight {
  version: Version;
  view: Uint8Array;
}

/** Each neighbor, with its view if that is known. */
export type Scene = Map<string, Sight | undefined>;

export class Watch {
  /** The last cycle that each member has said is confirmed, when it first did, and whether it was speaking. */
  readonly progress = new Map<bigint, { cycle: number; heard: number; speaks: boolean }>();
  #source: bigint | undefined;
  #scenes: { serial: number; scene: Scene }[] = [];
  /** Of the newest scene, from any source. */
  #sceneCycle = 0;

  constructor(readonly cycle: number) {}

  request(member: bigint): number | undefined {
    return member === this.#source ? (this.#scenes.at(-1)?.serial ?? 0) : undefined;
  }

  hear(now: number, from: bigint, confirmed: number, speaks: boolean): void {
    if ((this.progress.get(from)?.cycle ?? -1) >= confirmed) return;
    this.progress.set(from, { cycle: confirmed, heard: now, speaks });
    const source = this.#source === undefined ? undefined : this.progress.get(this.#source);
    const isSilent = !source || now < source.heard || now - source.heard > this.cycle * PATIENCE_CYCLES;
    const isWorse = !source || (speaks && !source.speaks) || (isSilent && source.cycle < confirmed);
    if (isWorse) [this.#source, this.#scenes] = [from, []];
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
