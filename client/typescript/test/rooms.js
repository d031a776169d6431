// Plays in the halls of a world of five cache nodes. tests/processes/browser.rs starts it, and does what it asks.

import assert from "node:assert/strict";
import { once } from "node:events";

import { Client } from "../dist/index.js";

let sockets = 0;
globalThis.WebSocket = class extends WebSocket {
  constructor(url) {
    super(url);
    sockets++;
  }
};

const client = new Client(process.argv[2]);
const move = (session) => session.submit({ op: "move", dx: 1, dy: 0 });

async function reach(session, x) {
  for await (const { kind, state } of session) {
    if (kind === "confirmed" && (state.players?.ann ?? state).x === x) return;
  }
  assert.fail("the session has ended");
}

async function ending(session) {
  for await (const notice of session) if (notice.kind === "ended") return notice.ending;
}

await assert.rejects(client.join("ann", "cave"), { code: "notFound", message: /no room of kind cave/ });
await assert.rejects(client.join("ann", "hall/a", { options: { colour: 1 } }), { code: "refused", message: /colour/ });
await assert.rejects(client.join("ann", "hall", { mode: "join" }), { code: "notFound" });

const avatar = await client.login("ann");
const other = await client.join("ann", "hall", { filter: { topic: "go" } });
let hall = await client.join("ann", "hall/a", { mode: "create" });
await Promise.all([avatar, other, hall].map((session) => (move(session), reach(session, 1))));
assert.equal(sockets, 5);
assert.deepEqual(await client.listRooms("hall", { topic: "go" }), [
  { room: other.room, players: 1, seats: 10, isLocked: false, labels: { topic: "go" } },
]);
await other.logout();
assert.equal(await ending(other), "left");

// Answers for the old session may still come, so the new one needs sockets of its own.
hall.abandon();
hall = await client.join("ann", "hall");
assert.deepEqual([hall.room, sockets], ["hall/a", 10]);
await avatar.logout();
let moves = 1;
const timer = setInterval(() => (move(hall), moves++), hall.cycleMs);
console.log("kill two nodes");
await once(process.stdin, "data");
process.stdin.destroy();
clearInterval(timer);
move(hall);
await reach(hall, moves + 1);
console.log("end the room");
assert.equal(await ending(hall), "removed");
