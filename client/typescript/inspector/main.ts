// A page that plays any game, as JSON. Whatever users or the logic have written goes into it only as text.

import { Client, type Notice, Panel, type RoomEnding, type RoomSession } from "../src/index.js";
import { parseJson, stringify } from "../src/json.js";
import type { LocalStatus } from "../src/panel.js";

const KEPT_LINES = 200;
/** A list or an object that is no longer than this stands on one line. */
const LINE_LENGTH = 60;

const client = new Client(location.href);
const panel = new Panel(client);
const neighbors = new Map<string, unknown>();
let session: RoomSession<unknown, unknown> | undefined;

function find<T extends HTMLElement>(selector: string): T {
  const element = document.querySelector<T>(selector);
  if (!element) throw new Error(`the page has no ${selector}`);
  return element;
}

function field(name: string): HTMLInputElement {
  return find(`[name=${name}]`);
}

function format(value: unknown, indent: string = ""): string {
  const line = stringify(value);
  if (line.length <= LINE_LENGTH || typeof value !== "object" || value === null) return line;
  const [inner, isList] = [`${indent}  `, Array.isArray(value)];
  const parts = Object.entries(value).map(
    ([key, part]) => `${inner}${isList ? "" : `${stringify(key)}: `}${format(part, inner)}`,
  );
  return `${isList ? "[" : "{"}\n${parts.join(",\n")}\n${indent}${isList ? "]" : "}"}`;
}

function log(text: string): void {
  const list = find("#log");
  list.prepend(Object.assign(document.createElement("li"), { textContent: text }));
  list.children[KEPT_LINES]?.remove();
}

function show(notice: Notice<unknown, RoomEnding>): void {
  if (notice.kind === "confirmed") find("#view").textContent = format(notice.state);
  if (notice.kind === "neighbor") neighbors.set(stringify(notice.user), notice.state);
  if (notice.kind === "left") neighbors.delete(stringify(notice.user));
  if (notice.kind === "neighborRoom") neighbors.set(notice.room, notice.view);
  if (notice.kind === "roomLeft") neighbors.delete(notice.room);
  if (notice.kind === "message") log(`Message: ${stringify(notice.message)}`);
  if (notice.kind === "messagesLost") log("Some messages were lost");
  if (notice.kind === "rolledBack") log("The group was rolled back to its last checkpoint");
  if (notice.kind === "ended") log(`The session has ended: ${notice.ending}`);
  if (notice.kind === "settled") {
    const { operation, outcome } = notice;
    log(`Operation ${operation}: ${outcome.kind}${outcome.kind === "refused" ? `: ${outcome.reason}` : ""}`);
  }
  find("#neighbors").textContent = [...neighbors].map(([name, view]) => `${name}: ${format(view)}`).join("\n");
}

function readJson(name: string): unknown {
  try {
    return parseJson(field(name).value || "{}");
  } catch (error) {
    throw new Error(`the ${name} must be JSON: ${String(error)}`, { cause: error });
  }
}

async function join(): Promise<void> {
  const [user, room, options] = [field("user").value, field("room").value.trim(), readJson("options") as object];
  const button = find<HTMLButtonElement>("#join button");
  button.disabled = true;
  try {
    await session?.logout();
    for await (const next of client.sessions<unknown, unknown>(user, room || undefined, { options })) {
      panel.session = session = next;
      neighbors.clear();
      find("#title").textContent = `${user}, in ${next.room || "their avatar"}`;
      button.disabled = find<HTMLButtonElement>("#send button").disabled = false;
      for await (const notice of next) show(notice);
    }
  } finally {
    button.disabled = false;
  }
}

function send(): void {
  const text = field("operation").value;
  log(`Operation ${session?.submit(readJson("operation"))} sent: ${text}`);
  const sent = find<HTMLDataListElement>("#sent");
  if (![...sent.options].some(({ value }) => value === text)) sent.prepend(new Option(text));
}

async function suggestRooms(): Promise<string[]> {
  const status = client.askLocal("status").then((json) => (JSON.parse(json) as LocalStatus).roomKinds);
  const [kinds, rooms] = await Promise.all([status.catch(() => []), client.listRooms()]);
  find("#rooms").replaceChildren(...[...kinds, ...rooms.map(({ room }) => room)].map((name) => new Option(name)));
  return kinds;
}

async function attempt(action: () => unknown): Promise<void> {
  find("#trouble").textContent = "";
  try {
    await action();
  } catch (error) {
    find("#trouble").textContent = error instanceof Error ? error.message : String(error);
  }
}

for (const [form, action] of Object.entries({ "#join": join, "#send": send })) {
  find(form).onsubmit = (event) => {
    event.preventDefault();
    void attempt(action);
  };
}
field("room").onfocus = () => void attempt(suggestRooms);
void attempt(async () => {
  const kinds = await suggestRooms();
  if (kinds.length > 0) find("#hint").append(` The kinds of room are: ${kinds.join(", ")}.`);
});
