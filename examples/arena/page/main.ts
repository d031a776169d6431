// A page for `arena`. Whatever users have written goes into it only as text.

import { Client, Interpolator, Panel, Predictor, type RoomSession } from "../../../client/typescript/src/index.js";
import { LEAP, Painter, radiusOf, SIZE } from "./draw.js";
import type { Message, Operation, View } from "./types.js";

/** With the pointer this far from the cell, it goes at full speed. */
const FULL_SPEED_PIXELS = 60;

const client = new Client(location.href);
const panel = new Panel(client);

function find<T extends HTMLElement>(selector: string): T {
  const element = document.querySelector<T>(selector);
  if (!element) throw new Error(`the page has no ${selector}`);
  return element;
}

let newsTimer: number | undefined;

function announce(text: string, lasts: boolean = false): void {
  find("#news").textContent = text;
  clearTimeout(newsTimer);
  if (!lasts) newsTimer = setTimeout(() => announce("", true), 2500);
}

function describe(message: Message): string {
  if ("ate" in message) return `You ate ${message.ate}!`;
  return "eatenBy" in message ? `${message.eatenBy} ate you.` : `The monster bit off ${message.bitten}.`;
}

/** The page steers once in each cycle, so each such operation stands for one cycle's way, as `src/cell.rs` works it out. */
function predict(view: View, operation: Operation, cycleMs: number): View {
  if (!view.own || operation.op !== "steer") return view;
  const { at, mass } = view.own;
  const move = (from: number, heading: number): number =>
    Math.min(Math.max(from + ((heading / 100) * cycleMs) / Math.sqrt(radiusOf(mass)), 0), SIZE);
  return {
    ...view,
    own: {
      ...view.own,
      at: [move(at[0], operation.dx), move(at[1], operation.dy)],
    },
  };
}

function showScores({ own, leaders }: View): void {
  const row = ([name, mass]: [string, number]): HTMLElement =>
    Object.assign(document.createElement("li"), {
      textContent: `${name}: ${mass}`,
    });
  find("#mass").textContent = `Your mass: ${own?.mass ?? 0}`;
  find("#leaders").replaceChildren(...leaders.map(row));
}

/** Plays until the session ends. */
async function play(session: RoomSession<View, Operation>, painter: Painter): Promise<void> {
  const predictor = new Predictor<View, Operation>((view, operation) => predict(view, operation, session.cycleMs));
  const places = new Interpolator(2 * session.cycleMs, LEAP);
  const submit = (operation: Operation): void => {
    if (session.connection === "connected" && session.isAccepting) predictor.submit(session, operation);
  };
  let heading: Operation | undefined;
  onpointermove = ({ clientX, clientY }) => {
    const [x, y] = [clientX - innerWidth / 2, clientY - innerHeight / 2];
    const scale = 100 / Math.max(Math.hypot(x, y), FULL_SPEED_PIXELS);
    heading = {
      op: "steer",
      dx: Math.round(x * scale),
      dy: Math.round(y * scale),
    };
  };
  onpointerdown = () => submit({ op: "dash" });
  let nextSteer = 0;
  requestAnimationFrame(function frame(time: number): void {
    if (heading && time >= nextSteer) {
      const cycleMs = session.cycleMs * session.slowdown;
      nextSteer = Math.max(nextSteer, time - cycleMs) + cycleMs;
      submit(heading);
    }
    const { view } = predictor;
    if (view) painter.draw(view, places, time);
    if (session.connection !== "ended") requestAnimationFrame(frame);
  });
  for await (const notice of session) {
    predictor.handle(notice);
    if (notice.kind === "message") announce(describe(notice.message as Message));
    if (notice.kind !== "confirmed") continue;
    const { others, monster } = notice.state;
    const cells = others.map(({ name, at }) => [`cell ${name}`, at] as const);
    places.update(monster ? [...cells, ["monster", monster.at]] : cells);
    showScores(notice.state);
  }
}

async function stay(user: string): Promise<void> {
  const pen = find<HTMLCanvasElement>("canvas").getContext("2d");
  if (!pen) throw new Error("this browser cannot draw on a canvas");
  for await (const session of client.sessions<View, Operation>(user, "arena")) {
    // The room holds the seat, so a reload goes on with the same cell.
    sessionStorage.setItem("user", user);
    [find("form").hidden, find("aside").hidden] = [true, false];
    panel.session = session;
    await play(session, new Painter(pen));
  }
  announce("The session has been ended. Load the page again to go on.", true);
}

function start(user: string): void {
  stay(user).catch((error: unknown) => announce(error instanceof Error ? error.message : String(error), true));
}

find("form").onsubmit = (event) => {
  event.preventDefault();
  start(find<HTMLInputElement>("input").value);
};
const returning = sessionStorage.getItem("user");
if (returning) start(returning);
