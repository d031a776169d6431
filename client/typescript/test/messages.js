// Plays the game in tests/games/assemblyscript. tests/processes/logic.rs starts it, and says when a neighbor has seen it.

import assert from "node:assert/strict";
import { once } from "node:events";

import { Client } from "../dist/index.js";

const session = await new Client(process.argv[2]).login("ann");
for (const operation of ["light", "drop", "juggle", "light"]) session.submit(operation);
await once(process.stdin, "data");
// The last message must come although the session is leaving.
session.submit("light");
session.logout();

const [messages, outcomes] = [[], []];
let state;
for await (const notice of session) {
  if (notice.kind === "message") messages.push(notice.message);
  if (notice.kind === "settled") outcomes.push(notice.outcome.reason ?? notice.outcome.kind);
  if (notice.kind === "confirmed") state = notice.state;
}
assert.deepEqual(messages, ["red", "green", "blue"]);
assert.deepEqual(state, ["white", ...messages]);
assert.match(outcomes.join(), /^applied,the logic has panicked[^,]*,lanterns can only be lit,applied,applied$/);
