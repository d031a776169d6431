import assert from "node:assert/strict";
import { test } from "node:test";

import { DialPolicy } from "../dist/dialing.js";
import { Interpolator, Predictor } from "../dist/index.js";

test("a prediction is the latest view with the operations that it lacks", () => {
  let number = 0;
  const session = { submit: () => number++ };
  const predictor = new Predictor((view, step) => view + step);
  const after = (notice) => (predictor.handle(notice), predictor.view);
  for (const step of [1, 10, 100]) predictor.submit(session, step);
  assert.equal(predictor.view, undefined);
  assert.equal(after({ kind: "confirmed", cycle: 1, state: 0, applied: 0 }), 111);
  assert.equal(after({ kind: "tentative", cycle: 3, state: 1011, applied: 2 }), 1111);
  assert.equal(after({ kind: "confirmed", cycle: 2, state: 1, applied: 1 }), 1111, "an older view changes nothing");
  predictor.handle({ kind: "replaced" });
  assert.equal(after({ kind: "confirmed", cycle: 2, state: 1, applied: 1 }), 111);
  assert.equal(after({ kind: "settled", operation: 1, outcome: { kind: "refused", reason: "no" } }), 101);
});

test("others move evenly between views, start smoothly after a rest, and jump over a leap", () => {
  const places = new Interpolator(100, 50);
  const update = (x, now) => places.update([["bob", [x, 0]]], now);
  const xs = (...times) => times.map((now) => places.at("bob", now)?.[0]);
  update(0, 0);
  update(10, 50);
  update(20, 100);
  assert.deepEqual(xs(100, 125, 150, 175, 200, 900), [0, 5, 10, 15, 20, 20]);
  update(30, 5000);
  assert.deepEqual(xs(5000, 5050, 5100), [20, 25, 30]);
  update(500, 5100);
  assert.deepEqual(xs(5100), [500]);
  places.update([], 5200);
  assert.deepEqual(xs(5200), [undefined]);
});

test("dials back off, and an outage of 30 s costs fewer failures than Chrome punishes", () => {
  const dials = (nodes, isCutOff) => {
    const [policy, times] = [new DialPolicy(), []];
    const all = Array.from({ length: nodes }, () => ({ count: 0, last: -Infinity }));
    for (let now = 0; now < 30_000; now += 50) {
      for (const attempts of all) if (policy.permits(attempts, isCutOff, now)) times.push(now);
    }
    return times;
  };
  assert.deepEqual(dials(1, false), [0, 500, 1500, 3500, 7500, 15_500, 25_500]);
  assert.equal(dials(5, true).length, 10);
});
