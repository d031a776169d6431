// Plays against a real world. tests/processes/browser.rs starts it, and kills nodes when it asks.

import assert from "node:assert/strict";
import { createInterface } from "node:readline";

import { Client } from "../dist/index.js";

const [url, hash] = process.argv.slice(2);
const replies = createInterface({ input: process.stdin })[Symbol.asyncIterator]();
const client = new Client(url);

async function until(session, holds) {
  for await (const notice of session) if (holds(notice)) return notice;
  assert.fail("the session has ended");
}

/** Moves in every cycle until the nodes are dead, and 20 times more. Returns the last operation's number. */
async function walkThrough(session, request) {
  const move = () => session.submit({ op: "move", dx: 0, dy: 1 });
  const timer = setInterval(move, session.cycleMs);
  console.log(request);
  await replies.next();
  clearInterval(timer);
  return Array.from({ length: 20 }, move).pop();
}

await assert.rejects(new Client(url, { token: "" }).login("alice"), { code: "refused", message: /needs a token/ });
await assert.rejects(client.login(""), { code: "refused", message: /1 to 64 characters/ });
await assert.rejects(new Client(url, { world: "chess" }).login("alice"), { code: "notFound", message: /chess/ });
await assert.rejects(client.fetchObject("0".repeat(64)), { code: "notFound" });
await assert.rejects(client.fetchObject(hash, 1 << 20), { code: "tooLarge" });
const files = await client.fetchObject(hash);
assert.deepEqual(
  [files.size, files.get("parts/large").length, Buffer.from(files.get("parts/42")).toString()],
  [102, 5 << 20, "42"],
);

const [alice, other] = [await client.login("alice"), await client.login("\ufeffé/../😀")];
other.submit({ op: "wave", to: "alice" });
other.submit({ op: "fly" });
await until(alice, ({ kind, user }) => kind === "neighbor" && user === "\ufeffé/../😀");
assert.deepEqual((await until(other, ({ kind }) => kind === "settled")).outcome, { kind: "applied" });
assert.match((await until(other, ({ kind }) => kind === "settled")).outcome.reason, /unknown variant `fly`/);
await other.logout();
assert.equal((await until(other, ({ kind }) => kind === "ended")).ending, "left");

const login = JSON.stringify({ namespace: "default", user: "host", session: "1" });
const headers = { "content-type": "application/json", authorization: `Bearer ${new URL(url).hash.slice(1)}` };
const { roster } = await (await fetch(new URL("v1/login", url), { method: "POST", headers, body: login })).json();
for (const [message, cause] of [
  ["hello", /frames are binary/],
  [Uint8Array.of(9), /malformed frame/],
  [new Uint8Array(17_000), /too long/i],
]) {
  const socket = new WebSocket(`ws://${roster.members[0].address}/v1/play`);
  socket.onopen = () => socket.send(message);
  assert.match((await new Promise((resolve) => (socket.onclose = resolve))).reason, cause);
}

let [settled, undone, state] = [0, 0, undefined];
for (const request of ["kill two nodes", "kill a majority"]) {
  const last = await walkThrough(alice, request);
  let wasRolledBack = false;
  await until(alice, (notice) => {
    if (notice.kind === "settled")
      assert.deepEqual([notice.operation, notice.outcome], [settled++, { kind: "applied" }]);
    if (notice.kind === "rolledBack") [undone, wasRolledBack] = [undone + notice.end - notice.start, true];
    if (notice.kind === "confirmed") state = notice.state;
    return settled > last;
  });
  assert.deepEqual([state.y, wasRolledBack], [settled - undone, request === "kill a majority"]);
}
await alice.logout();
