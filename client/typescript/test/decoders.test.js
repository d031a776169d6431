// Seeded damage to answers and objects, and objects that are built to exhaust their reader.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";

import { blake3 } from "@noble/hashes/blake3.js";

import { VnetError } from "../dist/errors.js";
import { applyPatch, readAnswer } from "../dist/messages.js";
import { readObject } from "../dist/objects.js";
import { Reader, Writer } from "../dist/postcard.js";

const [FOLDERS, FILES, SPLIT, CHUNKS] = [0, 1, 2, 3];
const EDGES = [0n, 127n, 65_536n, 2n ** 32n, 2n ** 53n + 1n, 2n ** 64n - 1n, 2n ** 70n];

/** Gives whole numbers below a bound, by xorshift. */
function seeded(state) {
  return (bound) => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return (state >>> 0) % bound;
  };
}

function damaged(bytes, below) {
  const at = below(bytes.length);
  const [cut, added] = [
    [1, [below(256)]],
    [1, [below(5)]],
    [1, new Writer().number(EDGES[below(EDGES.length)]).finish()],
    [1 + below(20), []],
    [0, bytes.subarray(below(bytes.length))],
  ][below(5)];
  return Buffer.from([...bytes.subarray(0, at), ...added, ...bytes.subarray(at + cut)]);
}

test("a damaged answer is refused as damaged, or its patches give views within the limit", () => {
  const answers = readFileSync(new URL("../../vectors/sender.jsonl", import.meta.url), "utf8")
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line).input)
    .flatMap((input) => input.answer ?? input.roster ?? [])
    .map((hex) => Buffer.from(hex, "hex"));
  const [below, base, seen] = [seeded(1), new Uint8Array(65_536), new Set()];
  for (let round = 0; round < 10_000; round++) {
    const bytes = damaged(answers[below(answers.length)], below);
    let answer;
    try {
      answer = readAnswer(new Reader(bytes));
    } catch (error) {
      assert.equal(error.code, "damaged", `${error} for ${bytes.toString("hex")}`);
      seen.add("refused");
      continue;
    }
    seen.add(answer.kind);
    for (const patch of [answer.view, ...(answer.changed ?? []).map(({ neighborView }) => neighborView?.patch)]) {
      assert.ok((applyPatch(patch ?? [], base)?.length ?? 0) <= base.length, bytes.toString("hex"));
    }
  }
  const kinds = ["messages", "messagesComing", "neighborDelta", "refused", "roster", "update", "votes"];
  assert.deepEqual([...seen].sort(), kinds);
});

/** Builds an object from the bottom up. `change` sees each part before it is hashed, as a forger would. */
function forge(build, change = (bytes) => bytes) {
  const blobs = new Map();
  const hex = (bytes) => Buffer.from(bytes).toString("hex");
  const store = (bytes) => {
    const address = blake3(bytes);
    blobs.set(hex(address), bytes);
    return address;
  };
  const part = (kind, write) =>
    store(Buffer.concat([Buffer.from("vnet-tree-1\n"), change(write(new Writer().number(kind)).finish())]));
  const root = build({
    store,
    list: (kind, names, size, address) =>
      part(kind, (writer) =>
        names.reduce((to, name) => to.bytes(Buffer.from(name)).number(size).raw(address), writer.number(names.length)),
      ),
    split: (...parts) =>
      part(SPLIT, (writer) =>
        parts.reduce((to, inner) => to.number(1).raw(inner), writer).raw(new Uint8Array(16 - parts.length)),
      ),
    chunks: (...chunks) =>
      part(CHUNKS, (writer) =>
        chunks.reduce((to, bytes) => to.raw(store(bytes)).number(bytes.length), writer.number(chunks.length)),
      ),
  });
  const fetchBlob = async (address) => blobs.get(address) ?? Promise.reject(new VnetError("notFound", address));
  return readObject(hex(root), 8 << 20, fetchBlob);
}

test("a forged object is refused with a code, or gives files that stay in their folder", async () => {
  const [below, seen] = [seeded(2), new Set()];
  const build = ({ store, list, split }) => {
    const files = (names) => list(FILES, names, 1, store(Buffer.from("x")));
    return list(FOLDERS, [".a", "look"], 0, split(files(["...", "b.png"]), files(["c"])));
  };
  assert.equal((await forge(build)).size, 6);
  for (let round = 0; round < 1000; round++) {
    const result = await forge(build, (bytes) => (below(3) ? bytes : damaged(bytes, below))).catch((error) => error);
    assert.ok(result instanceof Map || result instanceof VnetError, `round ${round}: ${result}`);
    seen.add(result.code ?? "read");
    for (const path of result instanceof Map ? result.keys() : []) {
      assert.match(path, /^(?!\.\.?\/)[^/\\\0]+\/(?!\.\.?$)[^/\\\0]+$/);
    }
  }
  assert.deepEqual([...seen].sort(), ["damaged", "notFound", "read"]);
});

test("an object beyond the limits of the format is refused", async () => {
  const names = (count) => Array.from({ length: count }, (_, index) => `${100 + index}`);
  const object = ({ files = ["a"], size = 1, depth = 0, copies = 1 }) =>
    forge(({ store, list, split }) => {
      let inner = list(FILES, files, size, store(Buffer.from("x")));
      for (let level = 0; level < depth; level++) inner = split(...Array(copies).fill(inner));
      return list(FOLDERS, ["look"], 0, inner);
    });
  assert.equal((await object({ files: [...names(63), "x".repeat(255)], depth: 16 })).size, 64);
  const faults = [
    { files: names(65) },
    { files: ["é".repeat(128)] },
    { depth: 17 },
    { size: 2 },
    { depth: 1, copies: 2 },
  ];
  for (const fault of faults) await assert.rejects(object(fault), { code: "damaged" }, JSON.stringify(fault));
});

test("a file's chunks must add up to its size", async () => {
  const object = (size) =>
    forge(({ list, chunks }) =>
      list(FOLDERS, ["look"], 0, list(FILES, ["a"], size, chunks(new Uint8Array(4 << 20), new Uint8Array(5)))),
    );
  assert.equal((await object((4 << 20) + 5)).get("look/a").length, (4 << 20) + 5);
  await assert.rejects(object((4 << 20) + 6), { code: "damaged" });
});
