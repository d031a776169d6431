import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:http";
import { test } from "node:test";

import { Client } from "../dist/index.js";
import { SlowedClock } from "../dist/sender/slowed-clock.js";
import { Uplink } from "../dist/uplink.js";

test("a slowed clock loses time until its lease ends", () => {
  const clock = new SlowedClock();
  clock.set(1e6, 400);
  const [real, slowed] = [
    [1e6, 5e6, 11e6, 12e6],
    [1e6, 2e6, 3.5e6, 4.5e6],
  ];
  assert.deepEqual(
    real.map((now) => clock.read(now)),
    slowed,
  );
  assert.deepEqual(
    slowed.map((reading) => clock.when(reading)),
    real,
  );
  assert.deepEqual(
    real.map((now) => clock.percentAt(now)),
    [400, 400, 100, 100],
  );
});

test("a login that is told when to come back does not come sooner", async (context) => {
  const times = [];
  const server = createServer((_, answer) => {
    times.push(performance.now());
    answer.writeHead(times.length === 1 ? 503 : 403, { "retry-after": "1" }).end("no");
  }).listen(0, "127.0.0.1");
  context.after(() => server.close());
  await once(server, "listening");
  await assert.rejects(new Client(`http://127.0.0.1:${server.address().port}`).login("ann"), { message: "no" });
  assert.equal(times.length, 2);
  assert.ok(times[1] - times[0] >= 990);
});

test("a fast uplink gets every submission, and a slow one none that is old", () => {
  const overLink = (microsEach, roundTrip, echoEvery = 1) => {
    const [uplink, echoes] = [new Uplink(), []];
    let [freeAt, count, longest] = [0, 0, 0];
    for (let now = 0; now < 30e6; now += 50e3) {
      while (echoes[0]?.at <= now) uplink.handleEcho(echoes.shift().made, 50e3);
      if (!uplink.admits(now)) continue;
      freeAt = Math.max(freeAt, now) + microsEach;
      if (count % echoEvery === 0) echoes.push({ at: freeAt + roundTrip, made: now });
      [count, longest] = [count + 1, Math.max(longest, freeAt - now)];
    }
    return { count, longest };
  };
  assert.equal(overLink(1e3, 400e3).count, 600);
  assert.equal(overLink(1e3, 20e3, 20).count, 600, "a room seldom echoes");
  const { count, longest } = overLink(100e3, 40e3);
  assert.ok(count > 240 && longest < 1e6, `${count} submissions, after up to ${longest} µs`);
});
