// Replays what a Rust sender was given, and requires the same bytes, notices and timeouts. See client/vectors/README.md.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";

import { readAnswer, writeSubmission } from "../dist/messages.js";
import { Reader, Writer } from "../dist/postcard.js";
import { Sender } from "../dist/sender/index.js";

const text = readFileSync(new URL("../../vectors/sender.jsonl", import.meta.url), "utf8");
const steps = text
  .trim()
  .split("\n")
  .map((line) => JSON.parse(line));
const answer = (hex) => readAnswer(new Reader(Buffer.from(hex, "hex")));

test("the sender does what the Rust sender does", () => {
  let sender;
  for (const [index, { now, input, ...expected }] of steps.entries()) {
    let sent = [];
    const inputs = {
      start: () =>
        (sender = new Sender(now, input.user, BigInt(input.session), answer(input.roster).roster, input.cycle)),
      submit: () => sender.submit(Buffer.from(input.operation)),
      answer: () => sender.handleAnswer(now, BigInt(input.from), answer(input.answer)),
      roster: () => sender.handleRoster(answer(input.roster).roster),
      generation: () => sender.followGeneration(now, answer(input.roster).roster, input.cycle, input.origin),
      timeout: () => (sent = sender.handleTimeout(now)),
      leave: () => sender.leave(),
      abandon: () => sender.end("abandoned"),
    };
    inputs[input.kind]();
    const notices = [];
    for (let notice = sender.notices.pop(); notice; notice = sender.notices.pop()) {
      notices.push(notice.state ? { ...notice, state: Buffer.from(notice.state).toString() } : notice);
    }
    const hex = (submission) => Buffer.from(writeSubmission(new Writer(), submission).finish()).toString("hex");
    sent = sent.map(([member, submission]) => [Number(member.replica), hex(submission)]);
    assert.deepEqual({ sent, notices, timeout: sender.timeout ?? null }, expected, `line ${index + 1}`);
  }
  assert.ok(steps.length > 500);
});

test("an answer that is cut short is refused", () => {
  for (const { input } of steps.filter((step) => step.input.kind === "answer").slice(0, 100)) {
    for (let length = 0; length < input.answer.length; length += 2) {
      assert.throws(() => answer(input.answer.slice(0, length)), { code: "damaged" });
    }
  }
});

test("operations that are too large or too many are refused", () => {
  const sender = new Sender(0, "al", 1n, { generation: 1, configuration: 1, members: [] }, 50_000);
  assert.throws(() => sender.submit(new Uint8Array(1025)), { code: "tooLarge" });
  for (let number = 0; number < 4096; number++) assert.equal(sender.submit(new Uint8Array(1)), number);
  assert.throws(() => sender.submit(new Uint8Array(1)), { code: "full" });
  sender.end("abandoned");
  assert.deepEqual(sender.notices.pop(), { kind: "settled", operation: 0, outcome: { kind: "notApplied" } });
  assert.throws(() => sender.submit(new Uint8Array(1)), { code: "ended" });
});
