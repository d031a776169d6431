// node bots.js PORT CYCLE_MS PLAYERS: each moves once a cycle, at a moment of its own. Moves are counted from the first
// line of input to its end. Then every player must come to see every other of its room where that has ended.

import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";

import { Client } from "@colyseus/sdk";

const [port, cycle, count] = process.argv.slice(2).map(Number);
const client = new Client(`ws://127.0.0.1:${port}`);
const players = new Map();
while (players.size < count) {
  const room = await client.joinOrCreate("plaza");
  players.set(room.sessionId, { room, x: 0 });
}

let [moves, isMoving] = [0, true];
async function play(player) {
  for (
    let [next, step] = [performance.now() + Math.random() * cycle, 0];
    isMoving;
    [next, step] = [next + cycle, step + 1]
  ) {
    await sleep(Math.max(next - performance.now(), 0));
    const dx = Math.floor(step / 50) % 2 === 0 ? 1 : -1;
    player.room.send("move", { dx, dy: 0 });
    player.x += dx;
    moves++;
  }
}
const playing = Promise.all([...players.values()].map(play));
console.log("moving");
await once(process.stdin, "data");
moves = 0;
await once(process.stdin, "end");
const counted = moves;
isMoving = false;
await playing;

const seesAll = ({ room: { state } }) =>
  state.avatars.size === 10 && [...state.avatars].every(([id, avatar]) => avatar.x === players.get(id).x);
for (const deadline = performance.now() + 30_000; ![...players.values()].every(seesAll); await sleep(100)) {
  if (performance.now() > deadline) throw new Error("an update has not arrived");
}
console.log(JSON.stringify({ moves: counted }));
process.exit(0);
