// A page for `plaza`. Whatever users have written goes into it only as `textContent`.

import { Client, Panel, type RoomSession } from "../src/index.js";

interface Point {
  x: number;
  y: number;
}

interface Avatar extends Point {
  said: string;
  waves: number;
  objects?: Record<string, Point & { content: string; uses: number }>;
}

type Operation =
  | { op: "move"; dx: number; dy: number }
  | { op: "say"; text: string }
  | { op: "wave"; to: string }
  | { op: "place"; object: string; content: string }
  | { op: "use"; owner: string; object: string };

const UNITS_PER_SECOND = 80;
const PICTURE_BYTES = 4 << 20;
const KEYS: Record<string, Point> = {
  ArrowLeft: { x: -1, y: 0 },
  ArrowRight: { x: 1, y: 0 },
  ArrowUp: { x: 0, y: -1 },
  ArrowDown: { x: 0, y: 1 },
};

const query = new URLSearchParams(location.search);
const client = new Client(location.href);

function find<T extends Element = HTMLElement>(selector: string, within: ParentNode = document): T {
  const element = within.querySelector<T>(selector);
  if (!element) throw new Error(`the page has no ${selector}`);
  return element;
}

function set(element: Element, attributes: Record<string, string | number>): void {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, String(value));
}

function shape(name: string, attributes: Record<string, string | number>, ...children: SVGElement[]): SVGElement {
  const element = document.createElementNS("http://www.w3.org/2000/svg", name);
  set(element, attributes);
  element.append(...children);
  return element;
}

/** Gives `parent` one child for each item. A child stays the same element while its key does, so clicks are not lost. */
function mirror<T, E extends HTMLElement | SVGElement>(
  parent: Element,
  items: Map<string, T>,
  make: (item: T, key: string) => E,
  update: (element: E, item: T, key: string) => void,
): void {
  const children = new Map([...(parent.children as HTMLCollectionOf<E>)].map((child) => [child.dataset["key"], child]));
  for (const [key, item] of items) {
    const child = children.get(key) ?? parent.appendChild(make(item, key));
    child.dataset["key"] = key;
    children.delete(key);
    update(child, item, key);
  }
  for (const child of children.values()) child.remove();
}

let errorTimer: number | undefined;

function showError(error: unknown, lasts: boolean = false): void {
  find("#trouble").textContent = error instanceof Error ? error.message : String(error);
  clearTimeout(errorTimer);
  if (!lasts) errorTimer = setTimeout(() => (find("#trouble").textContent = ""), 4000);
}

async function showPicture(thing: SVGElement, hash: string): Promise<void> {
  const files = await client.fetchObject(hash, PICTURE_BYTES);
  const [, bytes] = [...files].find(([path]) => /\.(png|jpe?g|gif|webp)$/i.test(path)) ?? [];
  if (!bytes) return;
  const href = URL.createObjectURL(new Blob([bytes.slice()], { type: "image/png" }));
  const image = shape("image", { href, x: -8, y: -8, width: 16, height: 16 });
  image.onload = image.onerror = () => URL.revokeObjectURL(href);
  find("rect", thing).replaceWith(image);
}

class Plaza {
  readonly avatars = new Map<string, Avatar>();
  readonly #held = new Set<string>();
  /** The distance that is left to the last click. */
  #remaining: Point = { x: 0, y: 0 };

  session: RoomSession<Avatar, Operation> | undefined;

  constructor(
    readonly user: string,
    readonly cycleMs: number,
  ) {
    const map = find<SVGSVGElement>("#map");
    map.onclick = ({ clientX, clientY }) => {
      const to = new DOMPoint(clientX, clientY).matrixTransform(map.getScreenCTM()?.inverse());
      const own = this.avatars.get(user) ?? to;
      this.#remaining = { x: Math.round(to.x - own.x), y: Math.round(to.y - own.y) };
    };
    onkeydown = ({ key, target }) => void (target instanceof HTMLInputElement || this.#held.add(key));
    onkeyup = ({ key }) => void this.#held.delete(key);
    onblur = () => this.#held.clear();
    this.#onSubmit("#say", (field) => ({ op: "say", text: field("text") }));
    this.#onSubmit("#place", (field) => ({ op: "place", object: field("object"), content: field("content").trim() }));
    setInterval(() => this.#walk(), cycleMs);
  }

  draw(): void {
    const own = this.avatars.get(this.user);
    const range = this.session?.perceptionRange ?? 0;
    if (!own) return;
    const reach = Math.min(Math.max(range * 1.25, 60), 400);
    set(find("#map"), { viewBox: `${own.x - reach} ${own.y - reach} ${2 * reach} ${2 * reach}` });
    set(find("#ground"), { x: own.x - 4 * reach, y: own.y - 4 * reach, width: 8 * reach, height: 8 * reach });
    set(find("#range"), { cx: own.x, cy: own.y, r: range });
    find("#self").textContent = `At ${own.x}, ${own.y}. Waves: ${own.waves}`;
    this.#drawPeople();
    this.#drawThings();
  }

  #drawPeople(): void {
    const person = (_: Avatar, user: string): SVGElement => {
      const parts = [
        shape("circle", { r: 4 }),
        // Every new avatar stands at 0, 0, so the player's own name goes where no other does.
        shape("text", { y: user === this.user ? 18 : 11, class: "name" }),
        shape("text", { y: -7, class: "said" }),
      ];
      return shape("g", { class: user === this.user ? "own" : "" }, ...parts);
    };
    mirror(find("#people"), this.avatars, person, (element, { x, y, said }, user) => {
      element.style.transform = `translate(${x}px, ${y}px)`;
      find(".name", element).textContent = user;
      find(".said", element).textContent = said;
    });
    const own = find("#people .own");
    if (own.nextSibling) own.parentElement?.append(own);
    const row = (_: Avatar, to: string): HTMLElement => {
      const item = document.createElement("li");
      const button = document.createElement("button");
      button.textContent = "Wave";
      button.onclick = () => this.#submit({ op: "wave", to });
      item.append(document.createElement("span"), button);
      return item;
    };
    const others = new Map([...this.avatars].filter(([user]) => user !== this.user));
    mirror(find("#neighbors"), others, row, (element, { waves }, user) => {
      find("span", element).textContent = `${user} (waves: ${waves})`;
    });
  }

  #drawThings(): void {
    const things = [...this.avatars].flatMap(([owner, { objects }]) =>
      Object.entries(objects ?? {}).map(([object, thing]) => ({ owner, object, ...thing })),
    );
    const make = ({ owner, object, content }: (typeof things)[number]): SVGElement => {
      const element = shape("g", {}, shape("rect", { x: -4, y: -4, width: 8, height: 8 }), shape("text", { y: 15 }));
      element.onclick = (click) => {
        click.stopPropagation();
        this.#submit({ op: "use", owner, object });
      };
      // An object with no picture to be had stays a square.
      showPicture(element, content).catch(() => undefined);
      return element;
    };
    const keyed = new Map(things.map((thing) => [JSON.stringify([thing.owner, thing.object, thing.content]), thing]));
    mirror(find("#things"), keyed, make, (element, { x, y, object, uses }) => {
      element.style.transform = `translate(${x}px, ${y}px)`;
      find("text", element).textContent = `${object} (uses: ${uses})`;
    });
  }

  #onSubmit(selector: string, operation: (field: (name: string) => string) => Operation): void {
    const form = find<HTMLFormElement>(selector);
    form.onsubmit = (event) => {
      event.preventDefault();
      this.#submit(operation((name) => find<HTMLInputElement>(`[name=${name}]`, form).value));
      form.reset();
      find("input", form).blur();
    };
  }

  #walk(): void {
    const stride = Math.ceil((UNITS_PER_SECOND * this.cycleMs) / 1000);
    const pressed = [...this.#held].flatMap((key) => KEYS[key] ?? []);
    if (pressed.length > 0) {
      this.#remaining = pressed.reduce(
        (remaining, { x, y }) => ({ x: remaining.x + x * stride, y: remaining.y + y * stride }),
        { x: 0, y: 0 },
      );
    }
    const share = Math.min(1, stride / Math.hypot(this.#remaining.x, this.#remaining.y));
    const dx = Math.round(this.#remaining.x * share);
    const dy = Math.round(this.#remaining.y * share);
    this.#remaining = { x: this.#remaining.x - dx, y: this.#remaining.y - dy };
    if ((dx !== 0 || dy !== 0) && this.session?.connection === "connected" && this.session.isAccepting)
      this.#submit({ op: "move", dx, dy });
  }

  #submit(operation: Operation): void {
    try {
      this.session?.submit(operation);
    } catch (error) {
      showError(error);
    }
  }
}

async function follow(plaza: Plaza, session: RoomSession<Avatar, Operation>): Promise<void> {
  plaza.session = session;
  plaza.avatars.clear();
  // The user's own avatar is drawn from the first answer, and not from the confirmation that follows it.
  let shown = -1;
  let isDue = false;
  for await (const notice of session) {
    if ((notice.kind === "tentative" || notice.kind === "confirmed") && notice.cycle >= shown) {
      // The world runs another game.
      if (typeof notice.state?.waves !== "number")
        return location.replace(`inspector.html${location.search}${location.hash}`);
      plaza.avatars.set(plaza.user, notice.state);
      shown = notice.cycle;
    }
    if (notice.kind === "replaced" || notice.kind === "rolledBack") shown = -1;
    if (notice.kind === "neighbor") plaza.avatars.set(notice.user, notice.state);
    if (notice.kind === "left") plaza.avatars.delete(notice.user);
    if (notice.kind === "settled" && notice.outcome.kind === "refused") showError(notice.outcome.reason);
    if (!isDue)
      requestAnimationFrame(() => {
        isDue = false;
        plaza.draw();
      });
    isDue = true;
  }
}

async function play(user: string): Promise<void> {
  const panel = new Panel(client);
  let plaza: Plaza | undefined;
  for await (const session of client.sessions<Avatar, Operation>(user)) {
    panel.session = session;
    find("#name").textContent = user;
    find("#door").hidden = true;
    find("main").hidden = false;
    await follow((plaza ??= new Plaza(user, session.cycleMs)), session);
  }
  showError("The session has been ended. Load the page again to go on.", true);
}

const user = query.get("user");
for (const [name, value] of query) {
  if (name !== "user")
    find("#door").append(Object.assign(document.createElement("input"), { type: "hidden", name, value }));
}
if (user) play(user).catch((error: unknown) => showError(error, true));
