// The game's page. `vnet dev` builds it on each save.

import { Client, Interpolator, Panel, Predictor, type RoomSession } from "virtual-net-client";

import type { Operation, View } from "./types.js";

// As in src/lib.rs.
const SIZE = 400;
const STRIDE = 8;

function find<T extends HTMLElement>(selector: string): T {
  return document.querySelector(selector) as T;
}

const canvas = find<HTMLCanvasElement>("canvas");
const pen = canvas.getContext("2d") as CanvasRenderingContext2D;
// Each window is a player of its own, and stays that player when the page is loaded again.
const user =
  sessionStorage.getItem("user") ??
  new URLSearchParams(location.search).get("user") ??
  `player ${Math.floor(Math.random() * 1000)}`;
sessionStorage.setItem("user", user);

function clamp(value: number, least: number, most: number): number {
  return Math.min(Math.max(value, least), most);
}

/** Guesses what the servers will make of an operation, so that your own moves show at once. */
function predict(view: View, { dx, dy }: Operation): View {
  const own = view.players[user];
  if (!own) return view;
  const at: [number, number] = [clamp(own.at[0] + dx, 0, SIZE), clamp(own.at[1] + dy, 0, SIZE)];
  return { ...view, players: { ...view.players, [user]: { ...own, at } } };
}

function drawDisc([x, y]: number[], radius: number, colour: string, label: string = ""): void {
  pen.fillStyle = colour;
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
  pen.fill();
  pen.fillText(label, x, y - radius - 4);
}

function draw(view: View, others: Interpolator): void {
  pen.setTransform(canvas.width / SIZE, 0, 0, canvas.height / SIZE, 0, 0);
  pen.clearRect(0, 0, SIZE, SIZE);
  pen.textAlign = "center";
  drawDisc(view.coin, 8, "gold");
  for (const [name, { at }] of Object.entries(view.players)) {
    if (name === user) drawDisc(at, 12, "#6aa6ff", "you");
    else drawDisc(others.at(name) ?? at, 12, "#f09a5e", name);
  }
}

function showScores({ rules, players }: View): void {
  const ranked = Object.entries(players).sort(([, a], [, b]) => b.score - a.score);
  const row = (textContent: string): HTMLElement => Object.assign(document.createElement("li"), { textContent });
  find("#scores").replaceChildren(...ranked.map(([name, { score }]) => row(`${name}: ${score}`)));
  find("#rules").textContent = rules;
}

/** Plays until the session ends. */
async function play(session: RoomSession<View, Operation>): Promise<void> {
  const predictor = new Predictor(predict);
  const others = new Interpolator(2 * session.cycleMs);
  let goal: number[] | undefined;
  /** A field on which nothing has happened for a second need not be drawn again. */
  let changed = 0;
  canvas.onpointerdown = ({ offsetX, offsetY }) => {
    changed = performance.now();
    goal = [offsetX, offsetY].map((pixels) => Math.round((pixels * SIZE) / canvas.clientWidth));
  };
  const walking = setInterval(() => {
    const at = predictor.view?.players[user]?.at;
    if (!at || !goal || session.connection !== "connected") return;
    const [dx, dy] = goal.map((along, axis) => clamp(along - at[axis], -STRIDE, STRIDE));
    if (dx !== 0 || dy !== 0) predictor.submit(session, { op: "move", dx, dy });
  }, session.cycleMs);
  requestAnimationFrame(function frame(): void {
    if (predictor.view && performance.now() < changed + 1000) draw(predictor.view, others);
    if (session.connection !== "ended") requestAnimationFrame(frame);
  });

  for await (const notice of session) {
    changed = performance.now();
    predictor.handle(notice);
    if (notice.kind === "confirmed") {
      others.update(Object.entries(notice.state.players).map(([name, { at }]) => [name, at]));
      showScores(notice.state);
    }
    if (notice.kind === "settled" && notice.outcome.kind === "refused") {
      find("#trouble").textContent = notice.outcome.reason;
    }
  }
  clearInterval(walking);
}

try {
  // The address that `vnet dev` prints holds a token. Your players will get theirs from your own login service.
  const client = new Client(location.href);
  const panel = new Panel(client);
  for await (const session of client.sessions<View, Operation>(user, "field")) {
    panel.session = session;
    await play(session);
  }
} catch (error) {
  find("#trouble").textContent = String(error);
}
