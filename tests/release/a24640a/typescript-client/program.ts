// A program that names all of `virtual-net-client`. It takes the address of a `plaza` world, and the hash of an object
// whose file `mesh/brim` holds "felt".

import { Client, VnetError } from "virtual-net-client";
import type { Ending, ErrorCode, Notice, Options, Outcome, Session } from "virtual-net-client";

declare const process: { argv: string[] };

type Avatar = { x: number; waves: number };
type Operation = { op: "move"; dx: number; dy: number } | { op: "wave"; to: string } | { op: "fly" };

function expect(actual: unknown, expected: unknown): void {
  const [seen, wanted] = [actual, expected].map((value) => JSON.stringify(value));
  if (seen !== wanted) throw new Error(`expected ${wanted}, and got ${seen}`);
}

async function codeOf(request: Promise<unknown>): Promise<ErrorCode | undefined> {
  try {
    await request;
  } catch (error) {
    if (error instanceof VnetError) return error.code;
  }
}

async function until(session: Session<Avatar, Operation>, holds: (notice: Notice<Avatar>) => boolean): Promise<void> {
  for await (const notice of session) if (holds(notice)) return;
  throw new Error("the session has ended");
}

export const codes: ErrorCode[] = ["refused", "notFound", "unavailable", "damaged", "tooLarge", "full", "ended"];
export const endings: Ending[] = ["left", "abandoned", "forgotten"];
export const error: Error = new VnetError("full", "no room");

export function describe(outcome: Outcome): string {
  switch (outcome.kind) {
    case "refused":
      return outcome.reason;
    case "applied":
    case "notApplied":
    case "unknown":
      return outcome.kind;
  }
}

export function read(notice: Notice<Avatar>): { numbers?: number[]; text?: string } {
  switch (notice.kind) {
    case "tentative":
    case "confirmed":
      return { numbers: [notice.cycle, notice.applied, notice.state.x] };
    case "settled":
      return { numbers: [notice.operation], text: describe(notice.outcome) };
    case "rolledBack":
      return { numbers: [notice.generation, notice.start, notice.end] };
    case "neighbor":
      return { numbers: [notice.cycle, notice.state.x], text: notice.user };
    case "left":
      return { text: notice.user };
    case "ended":
      return { text: notice.ending };
    case "replaced":
    default:
      return {};
  }
}

const [address = "", hash = ""] = process.argv.slice(2);
const url = new URL(address);
const options: Options = { token: async () => url.hash.slice(1), namespace: "default", world: "plaza", patienceMs: 120_000 };
const client = new Client(address);

expect(await codeOf(new Client(address, { token: "" }).login("ann")), "refused");
expect(await codeOf(new Client(address, { world: "chess" }).login("ann")), "notFound");
expect(await codeOf(client.fetchObject(hash, 1)), "tooLarge");
const files: Map<string, Uint8Array> = await client.fetchObject(hash);
expect(new TextDecoder().decode(files.get("mesh/brim")), "felt");

const ann = await client.login<Avatar, Operation>("ann");
const bob = await new Client(url, options).login<Avatar, Operation>("bob");
expect([ann.cycleMs, ann.perceptionRange, ann.isAccepting], [200, 100, true]);
await until(ann, (notice) => notice.kind === "neighbor" && notice.user === "bob");
const operations: Operation[] = [{ op: "move", dx: 3, dy: 0 }, { op: "fly" }, { op: "wave", to: "bob" }];
expect(operations.map((operation) => ann.submit(operation)), [0, 1, 2]);
const outcomes: string[] = [];
await until(ann, (notice) => notice.kind === "settled" && outcomes.push(notice.outcome.kind) === 3);
expect(outcomes, ["applied", "refused", "applied"]);
await until(bob, (notice) => notice.kind === "confirmed" && notice.state.waves === 1);

await ann.logout();
await until(ann, (notice) => notice.kind === "ended" && notice.ending === "left");
expect(await ann.next(), undefined);
await until(bob, (notice) => notice.kind === "left" && notice.user === "ann");
bob.abandon();
console.log("played");
