// A page for `arena`. Whatever users have written goes into it only as text.

import { Client, type RoomSession } from "../../../client/typescript/src/index.js";
import { Painter, type View } from "./draw.js";

type Operation = { op: "steer"; dx: number; dy: number } | { op: "dash" };
type Message = { ate: string } | { eatenBy: string } | { bitten: number };

/** With the pointer this far from the cell, it goes at full speed. */
const FULL_SPEED_PIXELS = 60;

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

function control(session: RoomSession<View, Operation>): void {
  const submit = (operation: Operation): void => void (session.isAccepting && session.submit(operation));
  let heading: Operation | undefined;
  onpointermove = ({ clientX, clientY }) => {
    const [x, y] = [clientX - innerWidth / 2, clientY - innerHeight / 2];
    const scale = 100 / Math.max(Math.hypot(x, y), FULL_SPEED_PIXELS);
    heading = { op: "steer", dx: Math.round(x * scale), dy: Math.round(y * scale) };
  };
  onpointerdown = () => submit({ op: "dash" });
  // The room holds the seat, so a reload goes on with the same cell.
  onpagehide = () => session.abandon();
  setInterval(() => {
    if (heading) submit(heading);
    heading = undefined;
  }, session.cycleMs);
}

function showScores({ own, leaders }: View): void {
  const row = ([name, mass]: [string, number]): HTMLElement =>
    Object.assign(document.createElement("li"), { textContent: `${name}: ${mass}` });
  find("#mass").textContent = `Your mass: ${own.mass}`;
  find("#leaders").replaceChildren(...leaders.map(row));
}

async function play(user: string): Promise<void> {
  const pen = find<HTMLCanvasElement>("canvas").getContext("2d");
  if (!pen) throw new Error("this browser cannot draw on a canvas");
  const session = await new Client(location.href).join<View, Operation>(user, "arena");
  sessionStorage.setItem("user", user);
  [find("form").hidden, find("aside").hidden] = [true, false];
  control(session);
  const painter = new Painter(pen);
  let view: View | undefined;
  requestAnimationFrame(function frame(time: number): void {
    if (view) painter.draw(view, time);
    requestAnimationFrame(frame);
  });
  for await (const notice of session) {
    if (notice.kind === "confirmed") showScores((view = notice.state));
    if (notice.kind === "message") announce(describe(notice.message as Message));
    if (notice.kind === "ended") announce("The session has ended. Load the page again to go on.", true);
  }
}

function start(user: string): void {
  play(user).catch((error: unknown) => announce(error instanceof Error ? error.message : String(error), true));
}

find("form").onsubmit = (event) => {
  event.preventDefault();
  start(find<HTMLInputElement>("input").value);
};
const returning = sessionStorage.getItem("user");
if (returning) start(returning);
