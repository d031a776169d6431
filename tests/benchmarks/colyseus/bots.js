// node bots.js PORT CYCLE_MS PLAYERS [--timed]: each moves once a cycle, at a moment of its own. Moves are counted from the first
// line of input to its end. Then every player must come to see every other of its room where that has ended.
// With --timed, each goes east at random moments, and the time is taken until each other player sees that move.

import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";

import { Client } from "@colyseus/sdk";

const [port, cycle, count] = process.argv.slice(2).map(Number);
const isTimed = process.argv.includes("--timed");
const client = new Client(`ws://127.0.0.1:${port}`);
const players = new Map();
while (players.size < count) {
  const room = await client.joinOrCreate("plaza");
  players.set(room.sessionId, { room, x: 0, sent: [] });
}

let [moves, isMoving, delays] = [0, true, []];
for (const { room } of isTimed ? players.values() : []) {
  const seen = new Map();
  room.onStateChange(({ avatars }) => {
    for (const [id, { x }] of avatars) {
      if (id === room.sessionId) continue;
      for (const sent of players.get(id).sent.slice(seen.get(id) ?? 0, x)) delays.push(performance.now() - sent);
      seen.set(id, x);
    }
  });
}

async function play(player) {
  for (
    let [next, step] = [performance.now() + Math.random() * cycle, 0];
    isMoving;
    [next, step] = [next + cycle * (isTimed ? 0.5 + Math.random() : 1), step + 1]
  ) {
    await sleep(Math.max(next - performance.now(), 0));
    if (isTimed) player.sent.push(performance.now());
    const dx = isTimed || Math.floor(step / 50) % 2 === 0 ? 1 : -1;
    player.room.send("move", { dx, dy: 0 });
    player.x += dx;
    moves++;
  }
}
const playing = Promise.all([...players.values()].map(play));
console.log("moving");
await once(process.stdin, "data");
[moves, delays] = [0, []];
await once(process.stdin, "end");
const counted = moves;
isMoving = false;
await playing;

const seesAll = ({ room: { state } }) =>
  state.avatars.size === 10 && [...state.avatars].every(([id, avatar]) => avatar.x === players.get(id).x);
for (const deadline = performance.now() + 30_000; ![...players.values()].every(seesAll); await sleep(100)) {
  if (performance.now() > deadline) throw new Error("an update has not arrived");
}
console.log(JSON.stringify({ moves: counted, meanMs: delays.reduce((sum, delay) => sum + delay, 0) / delays.length }));
process.exit(0);
