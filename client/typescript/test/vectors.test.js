// Replays what a Rust sender was given, and requires the same bytes, notices and timeouts. See client/vectors/README.md.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";

import { blake3 } from "@noble/hashes/blake3.js";

import { readAnswer, writeSubmission } from "../dist/messages.js";
import { Reader, Writer } from "../dist/postcard.js";
import { Sender } from "../dist/sender/index.js";
import { Notices } from "../dist/sender/notices.js";

const text = readFileSync(new URL("../../vectors/sender.jsonl", import.meta.url), "utf8");
const steps = text
  .trim()
  .split("\n")
  .map((line) => JSON.parse(line));
const answer = (hex) => readAnswer(new Reader(Buffer.from(hex, "hex")));

/** Yields what the sender does after each line's input. */
function* replay(isRoom) {
  let sender;
  for (const { now, input } of steps) {
    let sent = [];
    const inputs = {
      start: () =>
        (sender = new Sender(now, input.user, BigInt(input.session), answer(input.roster).roster, input.cycle, isRoom)),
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
    yield { now, input, sent, notices, timeout: sender.timeout ?? null };
  }
}

test("the sender does what the Rust sender does", () => {
  [...replay(false)].forEach((found, index) => assert.deepEqual(found, steps[index], `line ${index + 1}`));
  assert.ok(steps.length > 500);
});

test("in a room it sends what the Rust sender sends", () => {
  const all = [...replay(true)].map(({ sent, timeout }) => JSON.stringify([sent, timeout])).join("");
  const expected = readFileSync(new URL("../../vectors/room.blake3", import.meta.url), "utf8").trim();
  assert.equal(Buffer.from(blake3(Buffer.from(all))).toString("hex"), expected);
});

test("a room nearby is told apart from a user of the same name", () => {
  const name = Buffer.from("den/a");
  const delta = new Writer().number(3).number(1).number(0).number(1).number(2);
  for (const entity of [name, Buffer.concat([Buffer.of(0xff), name])]) {
    const patch = new Writer().number(1).bytes(Buffer.from("7")).finish();
    delta.bytes(entity).number(1).number(1).number(5).bytes(patch);
  }
  const { changed } = readAnswer(new Reader(delta.number(0).finish()));
  const notices = new Notices();
  notices.show(new Map(changed.map(({ entity }) => [entity, { version: [1, 5], view: Buffer.from("7") }])));
  assert.equal(notices.pop().user, "den/a");
  assert.deepEqual(notices.pop(), { kind: "neighborRoom", room: "den/a", cycle: 5, view: 7 });
  notices.show(new Map());
  assert.deepEqual([notices.pop().kind, notices.pop()], ["left", { kind: "roomLeft", room: "den/a" }]);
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
