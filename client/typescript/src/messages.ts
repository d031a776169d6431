// The messages of `protocol/src/message.rs` that a player sends and gets. Times are in microseconds.

import { concat, Reader, toText, Writer } from "./postcard.js";

const VIEW_BYTES = 64 * 1024;
const ROOM_MARK = 0xff;
const PATHS = ["usual", "uneven", "clear"] as const;

export interface Point {
  cycle: number;
  digest: Uint8Array;
}

/** Configuration, round and leader. */
export type Epoch = readonly [number, number, number];

export interface Member {
  replica: bigint;
  address: string;
  /** Where players reach the member, if not at `address`. */
  public: string[];
}

export interface Roster {
  generation: number;
  configuration: number;
  members: Member[];
}

export interface Event {
  cycle: number;
  end: number;
  settled: number;
  leaving: boolean;
}

export interface Submission {
  configuration: number;
  sent: number;
  paths: (typeof PATHS)[number];
  seen: Point | undefined;
  subscription: number | undefined;
  user: string;
  session: bigint;
  since: number;
  earlier: number;
  events: readonly Event[];
  first: number;
  operations: readonly Uint8Array[];
}

export type Patch = (Uint8Array | { start: number; length: number })[];

export interface Votes {
  voters: number;
  quorum: number;
}

export interface Receipt {
  next: number;
  settled: number;
  /** Each failed operation, with the reason for its refusal, or with none if its outcome is unknown. */
  failures: Map<number, string | undefined>;
}

export interface Update {
  kind: "update";
  generation: number;
  epoch: Epoch;
  point: Point;
  weight: "partial" | "nonVoter" | Votes;
  confirmed: Point;
  base: number | undefined;
  view: Patch;
  receipt: Receipt | "forgotten";
  held: number;
  echo: { sent: number; arrived: number } | undefined;
  isGateway: boolean;
}

/** Generation and cycle. */
export type Version = readonly [number, number];

/** A user's name, or a room's after `ROOM_PREFIX`. */
export type Entity = string;

/** Half of a surrogate pair, which no decoded name holds. */
export const ROOM_PREFIX = "\udfff";

export interface NeighborDelta {
  kind: "neighborDelta";
  serial: number;
  base: number;
  cycle: number;
  changed: { entity: Entity; neighborView: { version: Version; patch: Patch } | undefined }[];
  gone: Entity[];
}

export interface Messages {
  kind: "messages";
  oldest: number;
  hasDropped: boolean;
  first: number;
  bodies: Uint8Array[];
}

export type Answer =
  | Update
  | { kind: "roster"; roster: Roster }
  | { kind: "votes"; epoch: Epoch; point: Point; votes: Votes }
  | NeighborDelta
  | Messages
  | { kind: "messagesComing"; end: number }
  | { kind: "unseated"; cycle: number }
  | { kind: "slowdown"; percent: number };

/** Orders epochs, or versions. */
export function compare(a: readonly number[], b: readonly number[]): number {
  return a.reduce((order, part, index) => order || part - (b[index] ?? 0), 0);
}

function readPatch(bytes: Uint8Array): Patch {
  const reader = new Reader(bytes);
  const patch: Patch = [];
  const copy = (): Patch[number] => ({ start: reader.number(), length: reader.number() });
  while (!reader.isAtEnd) patch.push(reader.variant(copy, () => reader.bytes()));
  return patch;
}

export function applyPatch(patch: Patch, base: Uint8Array): Uint8Array | undefined {
  const fits = patch.every((piece) => piece instanceof Uint8Array || piece.start + piece.length <= base.length);
  if (!fits || patch.reduce((sum, piece) => sum + piece.length, 0) > VIEW_BYTES) return undefined;
  const part = (piece: Patch[number]): Uint8Array =>
    piece instanceof Uint8Array ? piece : base.subarray(piece.start, piece.start + piece.length);
  return concat(patch.map(part));
}

export function writeSubmission(writer: Writer, submission: Submission): Writer {
  const { seen, subscription, events, operations } = submission;
  writer.number(submission.configuration).number(submission.sent).number(PATHS.indexOf(submission.paths));
  writer.number(seen !== undefined);
  if (seen) writer.number(seen.cycle).raw(seen.digest);
  writer.number(subscription !== undefined);
  if (subscription !== undefined) writer.number(subscription);
  writer.bytes(new TextEncoder().encode(submission.user)).number(submission.session);
  writer.number(submission.since).number(submission.earlier).number(events.length);
  for (const event of events) writer.number(event.cycle).number(event.end).number(event.settled).number(event.leaving);
  writer.number(submission.first).number(operations.length);
  for (const operation of operations) writer.bytes(operation);
  return writer;
}

export function readAnswer(reader: Reader): Answer {
  const number = (): number => reader.number();
  const point = (): Point => ({ cycle: number(), digest: reader.take(16) });
  const epoch = (): Epoch => [number(), number(), reader.byte()];
  const votes = (): Votes => ({ voters: number(), quorum: reader.byte() });

  const failure = (): [number, string | undefined] => [
    number(),
    reader.variant<string | undefined>(
      () => reader.text(),
      () => undefined,
    ),
  ];
  const receipt = (): Receipt => ({ next: number(), settled: number(), failures: new Map(reader.list(failure)) });
  const ipv6 = (): string =>
    Array.from({ length: 8 }, () => (reader.byte() * 256 + reader.byte()).toString(16)).join(":");
  const member = (): Member => {
    const replica = reader.big();
    const host = reader.variant(
      () => reader.take(4).join("."),
      () => `[${ipv6()}]`,
    );
    const address = `${host}:${number()}`;
    reader.text();
    return { replica, address, public: reader.list(() => reader.text()) };
  };
  const entity = (): Entity => {
    const name = reader.bytes();
    return name[0] === ROOM_MARK ? ROOM_PREFIX + toText(name.subarray(1)) : toText(name);
  };
  const change = (): NeighborDelta["changed"][number] => ({
    entity: entity(),
    neighborView: reader.option(() => ({ version: [number(), number()] as const, patch: readPatch(reader.bytes()) })),
  });
  return reader.variant<Answer>(
    () => ({
      kind: "update",
      generation: number(),
      epoch: epoch(),
      point: point(),
      weight: reader.variant<Update["weight"]>(
        () => "partial",
        () => "nonVoter",
        votes,
      ),
      confirmed: point(),
      base: reader.option(number),
      view: readPatch(reader.bytes()),
      receipt: reader.variant<Update["receipt"]>(receipt, () => "forgotten"),
      held: number(),
      echo: reader.option(() => ({ sent: number(), arrived: number() })),
      isGateway: reader.byte() === 1,
    }),
    () => ({ kind: "roster", roster: { generation: number(), configuration: number(), members: reader.list(member) } }),
    () => ({ kind: "votes", epoch: epoch(), point: point(), votes: votes() }),
    () => ({
      kind: "neighborDelta",
      serial: number(),
      base: number(),
      cycle: number(),
      changed: reader.list(change),
      gone: reader.list(entity),
    }),
    () => ({
      kind: "messages",
      oldest: number(),
      hasDropped: reader.byte() === 1,
      first: number(),
      bodies: reader.list(() => reader.bytes()),
    }),
    () => ({ kind: "messagesComing", end: number() }),
    () => ({ kind: "unseated", cycle: number() }),
    () => ({ kind: "slowdown", percent: number() }),
  );
}
