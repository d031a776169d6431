import { VnetError } from "./errors.js";
import { readObject } from "./objects.js";
import { type JoinOptions, persist, type Placement, Rendezvous, type RoomChoice } from "./rendezvous.js";
import { rejoining } from "./rejoining.js";
import { type RoomSession, type Session, SocketSession } from "./session.js";
import { Sockets } from "./sockets.js";
import type { ListedRoom } from "./types.js";

/** The settings of a {@link Client}. */
export interface Options {
  /** The player's token, or a function that gives a current one. Unless set, it is what follows `#` in the URL. */
  token?: string | (() => string | Promise<string>);
  /** The Kubernetes namespace of the world. Unless set, it is that of the URL's query, or else `default`. */
  namespace?: string;
  /** Needed only if the namespace has several worlds. It too may be in the query. */
  world?: string;
  /** How long a session goes on trying while nothing is confirmed; a minute unless set. */
  patienceMs?: number;
}

/** An operation of a game whose types are not given. */
export type AnyOperation = { op: string; [field: string]: unknown };

/** `URL.canParse` is missing from browsers of before 2024. */
function parseUrl(text: string | URL): URL | undefined {
  try {
    return new URL(text);
  } catch {
    return undefined;
  }
}

/**
 * Where to log in. Its requests fail with a {@link VnetError}.
 *
 * @example
 * ```ts
 * const session = await new Client(location.href).join<View, Operation>("alice", "field");
 * session.submit({ op: "move", dx: 1, dy: 0 });
 * for await (const notice of session) {
 *   if (notice.kind === "confirmed") draw(notice.state);
 * }
 * ```
 */
export class Client {
  readonly #rendezvous: Rendezvous;
  readonly #sockets = new Map<Sockets, string>();
  readonly #options: Required<Omit<Options, "token">>;

  /** `rendezvous` is a URL such as the one that `vnet up` prints. */
  constructor(rendezvous: string | URL, options: Options = {}) {
    const { token, namespace, world, patienceMs = 60_000 } = options;
    const url = parseUrl(rendezvous);
    if (url?.protocol !== "http:" && url?.protocol !== "https:") {
      throw new VnetError("refused", `${String(rendezvous)} is not a URL such as http://127.0.0.1:7300`);
    }
    const shown = token ?? url.hash.slice(1);
    url.hash = "";
    // Routes are relative to the URL, so a path that does not name a page must end as a folder's does.
    if (!/(\/|\.html?)$/.test(url.pathname)) url.pathname += "/";
    if (url.protocol === "http:" && !/^(localhost|127(\.\d+){3}|\[::1\])$/.test(url.hostname)) {
      throw new VnetError("refused", `${url.href} would show the token to the network: use https`);
    }
    this.#rendezvous = new Rendezvous(url, typeof shown === "string" ? () => shown : shown);
    this.#options = {
      namespace: namespace ?? url.searchParams.get("namespace") ?? "default",
      world: world ?? url.searchParams.get("world") ?? "",
      patienceMs,
    };
  }

  /** Opens a session with the user's avatar. `State` is the view that the world's logic gives, and `Operation` is what it takes. Neither is checked. */
  async login<State = unknown, Operation = AnyOperation>(user: string): Promise<Session<State, Operation>> {
    // Only a room removes anybody.
    return (await this.#start(user, undefined)) as Session<State, Operation>;
  }

  /**
   * Joins `KIND/NAME`, or for `KIND` the fullest room of that kind with a free seat, and makes one if need be. A user who
   * still has a seat in a room that matches gets it back.
   */
  join<State = unknown, Operation = AnyOperation>(
    user: string,
    room: string,
    how: JoinOptions = {},
  ): Promise<RoomSession<State, Operation>> {
    return this.#start(user, { ...how, room });
  }

  /**
   * Gives a session with the user's avatar or with a room, and a new one whenever that is lost to an absence: a long
   * outage, a device that has slept, or a page that was left and is shown again. It tries the same room first. It ends
   * when your program logs out, the room ends, or the game or an administrator removes the user.
   *
   * @example
   * ```ts
   * for await (const session of client.sessions<View, Operation>("alice", "field")) {
   *   for await (const notice of session) handle(notice);
   * }
   * ```
   */
  sessions<State = unknown, Operation = AnyOperation>(
    user: string,
    room?: string,
    how: JoinOptions = {},
  ): AsyncIterable<RoomSession<State, Operation>> {
    return rejoining<State, Operation>(async (lost) => {
      if (!room || !lost) return this.#start(user, room ? { ...how, room } : undefined);
      try {
        return await this.#start(user, { ...how, room: lost.room, mode: "join" });
      } catch (error) {
        if (error instanceof VnetError && error.code === "unavailable") throw error;
        return this.#start(user, { ...how, room });
      }
    });
  }

  /** @internal Asks one of the routes that only `vnet up` and `vnet dev` have. */
  askLocal(route: "status" | "kill", node?: string): Promise<string> {
    return this.#rendezvous.local(route, { namespace: this.#options.namespace, node });
  }

  /** Up to 200 public rooms that are awake, those with a free seat first. */
  listRooms(kind: string = "", filter: object = {}): Promise<ListedRoom[]> {
    const { namespace, world } = this.#options;
    return persist(() => this.#rendezvous.listRooms({ namespace, world, kind, filter }));
  }

  async #start<State, Operation>(user: string, room: RoomChoice | undefined): Promise<SocketSession<State, Operation>> {
    if (typeof WebSocket === "undefined") {
      throw new VnetError("refused", "there is no WebSocket here: use Node.js 22, or 20 with --experimental-websocket");
    }
    const { namespace, world, patienceMs } = this.#options;
    const login = { namespace, world, user, room, session: crypto.getRandomValues(new BigUint64Array(1)).join() };
    const placement = await persist((timeoutMs) => this.#rendezvous.login(login, timeoutMs));
    if (room && !placement.room) throw new VnetError("refused", "the Rendezvous is of a version that has no rooms");
    const own = placement.token ? new Rendezvous(this.#rendezvous.url, () => placement.token) : this.#rendezvous;
    const placed = {
      ...login,
      user: placement.user ?? user,
      world: placement.world,
      room: room && { ...room, room: placement.room ?? "" },
    };
    return new SocketSession(own, this.#socketsFor(user, placement), placed, placement, patienceMs);
  }

  /** A user's sessions share their sockets, as far as they can. */
  #socketsFor(user: string, { room, cycleMicros }: Placement): Sockets {
    const claim = (sockets: Sockets): boolean => sockets.claim(room ?? "", cycleMicros / 1000);
    for (const [sockets, owner] of this.#sockets) {
      if (sockets.isUnused) this.#sockets.delete(sockets);
      else if (owner === user && claim(sockets)) return sockets;
    }
    const sockets = new Sockets(this.#rendezvous.url.protocol === "https:" ? "wss" : "ws");
    claim(sockets);
    this.#sockets.set(sockets, user);
    return sockets;
  }

  /** An object's files, by `COMPONENT/FILE`, whoever has it. Every byte is checked against the hash. */
  fetchObject(hash: string, maxBytes: number = 64 << 20): Promise<Map<string, Uint8Array>> {
    const { namespace, world } = this.#options;
    return readObject(hash, maxBytes, (address) => persist(() => this.#rendezvous.blob(address, namespace, world)));
  }
}
