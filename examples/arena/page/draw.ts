// Drawing a view of the arena.

import type { Interpolator } from "../../../client/typescript/src/index.js";
import type { SeenCell, View } from "./types.js";

export type Point = [number, number];

export const SIZE = 2000;
/** The player sees at least this far each way. */
const SIGHT = 500;
const GRID = 100;
const MONSTER_RADIUS = 45;
/** The player's own cell covers most of the way to its predicted place in this time. */
const GLIDE_MS = 50;
/** A cell that moves further than this at once has been eaten, and starts again. */
export const LEAP = 200;

export function radiusOf(mass: number): number {
  return 6 * Math.sqrt(mass);
}

function hue(name: string): number {
  return [...name].reduce((sum, letter) => (sum * 37 + (letter.codePointAt(0) ?? 0) * 71) % 360, 0);
}

export class Painter {
  /** Where the player's own cell was drawn in the last frame. */
  #own: Point | undefined;
  #time = 0;

  constructor(readonly pen: CanvasRenderingContext2D) {}

  draw({ own, others, monster, pellets }: View, places: Interpolator, time: number): void {
    if (!own) return;
    const { pen } = this;
    const place = (key: string, latest: Point): Point => (places.at(key) as Point | undefined) ?? latest;
    const width = (pen.canvas.width = innerWidth * devicePixelRatio);
    const height = (pen.canvas.height = innerHeight * devicePixelRatio);
    const zoom = Math.max(width, height) / (2 * SIGHT);
    const [x, y] = this.#follow(own.at, time);
    pen.setTransform(zoom, 0, 0, zoom, width / 2 - x * zoom, height / 2 - y * zoom);
    pen.fillStyle = "#1a2236";
    for (let left = 0; left < SIZE; left += GRID) {
      for (let top = 0; top < SIZE; top += GRID) pen.fillRect(left, top, GRID - 1, GRID - 1);
    }
    for (const at of pellets) this.#disc(at, 5, `hsl(${(at[0] * 7 + at[1]) % 360} 80% 65%)`);
    for (const cell of [...others, own].sort((a, b) => a.mass - b.mass)) {
      this.#cell(cell, cell === own ? [x, y] : place(`cell ${cell.name}`, cell.at), cell === own);
    }
    if (monster) this.#monster(place("monster", monster.at), monster.isAwake);
  }

  /** A prediction moves once in a cycle, and jumps a little when it was wrong. */
  #follow([x, y]: Point, time: number): Point {
    const [fromX, fromY] = this.#own ?? [x, y];
    const share = Math.hypot(x - fromX, y - fromY) > LEAP ? 1 : 1 - Math.exp((this.#time - time) / GLIDE_MS);
    this.#time = time;
    return (this.#own = [fromX + (x - fromX) * share, fromY + (y - fromY) * share]);
  }

  #disc([x, y]: Point, radius: number, colour: string): void {
    this.pen.beginPath();
    this.pen.arc(x, y, radius, 0, 2 * Math.PI);
    this.pen.fillStyle = colour;
    this.pen.fill();
  }

  #cell({ name, isSafe, mass }: SeenCell, [x, y]: Point, isOwn: boolean): void {
    const radius = radiusOf(mass);
    if (isOwn) this.#disc([x, y], radius + 3, "#fff");
    this.#disc([x, y], radius, `hsl(${hue(name)} 65% 50% / ${isSafe ? 0.5 : 1})`);
    Object.assign(this.pen, {
      fillStyle: "#fff",
      font: "bold 15px system-ui, sans-serif",
      textAlign: "center",
    });
    this.pen.fillText(name, x, y - radius - 8, 160);
  }

  #monster([x, y]: Point, isAwake: boolean): void {
    const { pen } = this;
    pen.beginPath();
    for (let corner = 0; corner < 24; corner++) {
      const angle = (corner * Math.PI) / 12 + (isAwake ? this.#time / 400 : 0);
      const radius = MONSTER_RADIUS * (corner % 2 ? 0.8 : 1.15);
      pen.lineTo(x + radius * Math.cos(angle), y + radius * Math.sin(angle));
    }
    pen.fillStyle = isAwake ? "#e5484d" : "#5b4a6b";
    pen.fill();
    for (const side of [-13, 13]) this.#disc([x + side, y - 6], isAwake ? 7 : 2, "#fff");
  }
}
