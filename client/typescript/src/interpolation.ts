// Moving other players smoothly between the views that show them.

interface Sample {
  time: number;
  position: readonly number[];
}

/**
 * Gives the positions of named things as they were a moment ago, so that it always has two views to blend.
 *
 * @example
 * ```ts
 * const others = new Interpolator(2 * session.cycleMs);
 * // For each view: others.update(view.players.map(({ name, x, y }) => [name, [x, y]]));
 * // In each frame: const [x, y] = others.at("bob") ?? [];
 * ```
 */
export class Interpolator {
  readonly #tracks = new Map<string, Sample[]>();
  readonly #delayMs: number;
  readonly #leap: number;

  /**
   * Things are shown `delayMs` late. Two cycles hide one late view. A thing that moves further than `leap` between two views
   * jumps.
   */
  constructor(delayMs: number, leap: number = Infinity) {
    this.#delayMs = delayMs;
    this.#leap = leap;
  }

  /** Takes the position of every thing, with any number of coordinates. It forgets the things that are missing. */
  update(positions: Iterable<readonly [string, readonly number[]]>, now: number = performance.now()): void {
    const all = new Map(positions);
    for (const name of this.#tracks.keys()) if (!all.has(name)) this.#tracks.delete(name);
    const shown = now - this.#delayMs;
    for (const [name, position] of all) {
      const track = this.#tracks.get(name) ?? [];
      while ((track[1]?.time ?? Infinity) <= shown) track.shift();
      const last = track.at(-1);
      const distance = Math.hypot(...position.map((along, axis) => along - (last?.position[axis] ?? along)));
      // A view comes only when something changes, so a thing may have stood still since its last sample.
      if (last) last.time = Math.max(last.time, shown);
      this.#tracks.set(name, [...(distance > this.#leap ? [] : track), { time: now, position }]);
    }
  }

  /** Where to draw the thing now. There is no position for one that the last update lacked. */
  at(name: string, now: number = performance.now()): number[] | undefined {
    const [track, shown] = [this.#tracks.get(name) ?? [], now - this.#delayMs];
    const next = track.findIndex(({ time }) => time > shown);
    const to = track.at(next);
    const from = next > 0 ? track[next - 1] : undefined;
    if (!to || !from) return to && [...to.position];
    const share = (shown - from.time) / (to.time - from.time);
    return to.position.map((along, axis) => along + ((from.position[axis] ?? along) - along) * (1 - share));
  }
}
