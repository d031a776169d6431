// The panel that shows a session's replicas. It sets styles through the DOM, which a strict content policy allows.

import type { Client } from "./client.js";
import { VnetError } from "./errors.js";
import type { Session } from "./session.js";
import type { ConnectionState } from "./types.js";

const DRAW_MS = 100;
const ASK_MS = 1000;
/** The graph of latency has this many bars, one for each drawing. */
const BARS = 75;
const [GOOD, BAD] = ["#4cc38a", "#ff6b6b"];
const STATES: Record<ConnectionState, string> = {
  connecting: "Connecting…",
  connected: "Connected",
  reconnecting: "Connection lost. Reconnecting…",
  ended: "Not connected",
};

/** What the panel reads of a session. */
export type PanelSession = Pick<
  Session<never, never>,
  "connection" | "replicas" | "latencyMs" | "cycleMs" | "slowdown"
>;

/** @internal What `POST /v1/local/status` gives. */
export interface LocalStatus {
  nodes: { name: string; address: string }[];
  roomKinds: string[];
  page: string;
}

function make<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  style: string,
  text: string = "",
): HTMLElementTagNameMap[Tag] {
  const element = document.createElement(tag);
  element.style.cssText = style;
  element.textContent = text;
  return element;
}

/**
 * Shows a session's connection, replicas and latency in a corner of the page. Under `vnet up` and `vnet dev` it also has a
 * button that kills a node, and it loads the page again when the page's files have changed.
 *
 * @example
 * ```ts
 * const panel = new Panel(client);
 * panel.session = await client.join("alice", "field");
 * ```
 */
export class Panel {
  /** The session that it shows. Set it again for each new one. */
  session: PanelSession | undefined;
  /** It stands in the bottom left corner. You can restyle it or move it. */
  readonly element: HTMLElement = make(
    "section",
    "position:fixed;left:12px;bottom:12px;z-index:1000;width:225px;padding:10px 12px;border-radius:8px;" +
      "background:#14171fee;color:#e8ecf6;font:13px/1.5 system-ui,sans-serif;text-align:left",
  );
  readonly #state = make("strong", "");
  readonly #replicas = make("div", "display:grid;grid-template-columns:1fr 1fr;margin:4px 0");
  readonly #latency = make("div", "");
  readonly #graph = make("div", "display:flex;align-items:flex-end;height:24px;border-bottom:1px solid #555");
  readonly #kill = make("button", "display:none;width:100%;margin-top:8px;padding:4px;font:inherit", "Kill a node");
  readonly #note = make("div", "margin-top:4px;opacity:0.8");
  readonly #client: Client;
  readonly #timers: ReturnType<typeof setInterval>[];
  /** Each node's name, by its address. */
  readonly #names = new Map<string, string>();
  #page: string | undefined;

  /** Adds the panel to the page. */
  constructor(client: Client) {
    this.#client = client;
    this.element.setAttribute("aria-label", "Replicas");
    this.element.append(this.#state, this.#replicas, this.#latency, this.#graph, this.#kill, this.#note);
    this.element.onpointerdown = (event) => event.stopPropagation();
    this.#kill.onclick = () => void this.#killNode();
    document.body.append(this.element);
    this.#timers = [setInterval(() => void this.#ask(), ASK_MS), setInterval(() => this.#draw(), DRAW_MS)];
    this.#draw();
    void this.#ask();
  }

  /** Takes the panel out of the page for good. */
  remove(): void {
    this.#timers.forEach((timer) => clearInterval(timer));
    this.element.remove();
  }

  #draw(): void {
    const { connection = "ended", replicas = [], latencyMs, cycleMs = 1, slowdown = 1 } = this.session ?? {};
    this.#state.textContent = STATES[connection] + (slowdown > 1 ? `, and ${slowdown.toFixed(1)} times slower` : "");
    this.#state.style.color = connection === "connected" ? GOOD : BAD;
    const rows = replicas.map(({ address, isAnswering }) => {
      const row = make(
        "div",
        "white-space:nowrap",
        `${this.#names.get(address) ?? address}${isAnswering ? "" : " is down"}`,
      );
      row.prepend(make("span", `color:${isAnswering ? GOOD : BAD}`, "● "));
      return row;
    });
    this.#replicas.replaceChildren(...(connection === "connecting" ? [] : rows));
    this.#replicas.style.gridTemplateColumns = this.#names.size > 0 ? "1fr 1fr" : "1fr";
    this.#latency.textContent =
      latencyMs === undefined ? "Play to see the latency" : `Confirmed in ${Math.round(latencyMs)} ms`;
    const height = Math.min((latencyMs ?? 0) / (6 * cycleMs), 1) * 100;
    this.#graph.append(
      make("div", `width:3px;height:${height}%;background:${connection === "connected" ? GOOD : BAD}`),
    );
    if (this.#graph.children.length > BARS) this.#graph.firstChild?.remove();
    this.#kill.disabled = connection !== "connected";
  }

  async #ask(): Promise<void> {
    try {
      const { nodes, page } = JSON.parse(await this.#client.askLocal("status")) as LocalStatus;
      for (const { name, address } of nodes) this.#names.set(address, name);
      this.#kill.style.display = "block";
      if (page !== (this.#page ??= page)) location.reload();
    } catch (error) {
      // A cluster has no such route, and a player's token cannot use it.
      if (!(error instanceof VnetError) || error.code !== "unavailable") clearInterval(this.#timers[0]);
    }
  }

  async #killNode(): Promise<void> {
    const victim = this.session?.replicas.find((replica) => replica.isAnswering);
    const name = this.#names.get(victim?.address ?? "") ?? "";
    this.#kill.blur();
    try {
      await this.#client.askLocal("kill", name);
      this.#note.textContent = `Killed ${name}. Keep playing.`;
    } catch (error) {
      this.#note.textContent = error instanceof Error ? error.message : String(error);
    }
  }
}
