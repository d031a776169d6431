// Plays `echo` through a proxy that serves the Rendezvous below /game. tests/processes/browser.rs starts it.

import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer, request } from "node:http";

import { Client } from "../dist/index.js";

const world = new URL(process.argv[2]);
const proxy = createServer((incoming, answer) => {
  assert.match(incoming.url, /^\/game\/v1\//);
  const { method, headers } = incoming;
  const forward = (reply) => reply.pipe(answer.writeHead(reply.statusCode, reply.headers));
  incoming.pipe(request(new URL(incoming.url.slice("/game".length), world), { method, headers }, forward));
}).listen(0, "127.0.0.1");
await once(proxy, "listening");

for (const [path, user, numbers] of [
  ["/game", "ann", { unsigned: 76561190000000001n, signed: -(2n ** 63n) }],
  ["/game/", "b".repeat(255), { unsigned: 2n ** 64n - 1n, signed: Number.MAX_SAFE_INTEGER }],
]) {
  const client = new Client(`http://127.0.0.1:${proxy.address().port}${path}${world.hash}`);
  const session = await client.login(user);
  session.submit({ op: "set", ...numbers });
  let shown;
  for await (const { kind, state } of session) {
    if (kind !== "confirmed" || !state.unsigned) continue;
    shown = state;
    break;
  }
  assert.deepEqual(shown, numbers);
  session.abandon();
}
proxy.close();
proxy.closeAllConnections();
