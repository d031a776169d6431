// The Rendezvous's routes for browsers.

import { VnetError } from "./errors.js";
import { parseJson, stringify } from "./json.js";
import type { Roster } from "./messages.js";
import type { Origin } from "./sender/index.js";
import type { ListedRoom } from "./types.js";

/** Long enough for a Rendezvous that has just started to hear from its nodes. */
const TIMEOUT_MS = 15_000;
const RETRY_MS = 250;

export interface Login {
  namespace: string;
  world: string;
  user: string;
  session: string;
  room?: RoomChoice;
}

/** How to find or make a room. */
export interface JoinOptions {
  /** `join` never makes a room, and `create` never joins one that exists. Unless set, it is `joinOrCreate`. */
  mode?: "joinOrCreate" | "join" | "create";
  /** For the room's `join` hook, and for `new` if the room is made. */
  options?: object;
  /** Fields that the room's labels must have. They are added to the options. */
  filter?: object;
}

export interface RoomChoice extends JoinOptions {
  room: string;
  /** The generation that the session is in, when it repeats its login. */
  generation?: number;
}

/** One generation of a group. */
export interface Placement {
  world: string;
  /** The user's name, which is shorter than a very long ID. */
  user?: string;
  room?: string | null;
  /** The key that each submission carries. */
  key: number[];
  /** Unless it is empty, the token for this session's later requests. */
  token: string;
  cycleMicros: number;
  perceptionRange: number;
  roster: Roster;
  origin: Origin;
}

export class Rendezvous {
  constructor(
    readonly url: URL,
    readonly token: () => string | Promise<string>,
  ) {}

  async login(login: Login, timeoutMs: number): Promise<Placement> {
    const body = new TextDecoder().decode(await this.#request("v1/login", timeoutMs, login));
    return JSON.parse(body, (key, value: unknown) =>
      key === "replica" ? BigInt(value as string) : value,
    ) as Placement;
  }

  async logout(login: Login, timeoutMs: number): Promise<void> {
    await this.#request("v1/logout", timeoutMs, login);
  }

  async listRooms(query: { namespace: string; world: string; kind: string; filter: object }): Promise<ListedRoom[]> {
    return parseJson(new TextDecoder().decode(await this.#request("v1/rooms", TIMEOUT_MS, query))) as ListedRoom[];
  }

  async local(route: string, request: object): Promise<string> {
    return new TextDecoder().decode(await this.#request(`v1/local/${route}`, TIMEOUT_MS, request));
  }

  blob(address: string, namespace: string, world: string): Promise<Uint8Array> {
    return this.#request(`v1/blobs/${address}?${new URLSearchParams({ namespace, world }).toString()}`, 4 * TIMEOUT_MS);
  }

  async #request(path: string, timeoutMs: number, json?: object): Promise<Uint8Array> {
    const token = (await this.token()).trim();
    if (!/^[!-~]*$/.test(token)) throw new VnetError("refused", "a token is one line of ASCII");
    const headers = { "content-type": "application/json", authorization: `Bearer ${token}` };
    const post = json && { method: "POST", body: stringify(json), keepalive: true };
    let response: Response, body: Uint8Array;
    try {
      response = await fetch(new URL(path, this.url), { ...post, headers, signal: AbortSignal.timeout(timeoutMs) });
      body = new Uint8Array(await response.arrayBuffer());
    } catch {
      throw new VnetError(
        "unavailable",
        `the Rendezvous at ${this.url.href} does not answer, or its certificate is not trusted`,
      );
    }
    if (response.ok) return body;
    const code = response.status >= 500 ? "unavailable" : response.status === 404 ? "notFound" : "refused";
    const message = new TextDecoder().decode(body) || `${this.url.href} answers ${response.status}`;
    throw new VnetError(code, message, Number(response.headers.get("retry-after")) * 1000 || undefined);
  }
}

/** Repeats a request for as long as its failure may pass. */
export async function persist<T>(request: (timeoutMs: number) => Promise<T>): Promise<T> {
  for (const deadline = performance.now() + TIMEOUT_MS; ;) {
    try {
      return await request(TIMEOUT_MS);
    } catch (error) {
      if (!(error instanceof VnetError) || error.code !== "unavailable" || performance.now() > deadline) throw error;
      // Players who were refused together must not all come back together.
      const wait = error.retryAfterMs ? Math.min(error.retryAfterMs * (1 + Math.random() / 2), TIMEOUT_MS) : RETRY_MS;
      await new Promise((resolve) => setTimeout(resolve, wait));
    }
  }
}
