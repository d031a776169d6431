// Objects that are not what they claim. Good ones are fetched from a real world, in live.js.

import assert from "node:assert/strict";
import { test } from "node:test";

import { blake3 } from "@noble/hashes/blake3.js";

import { readObject } from "../dist/objects.js";
import { Writer } from "../dist/postcard.js";

const blobs = new Map();
const hex = (bytes) => Buffer.from(bytes).toString("hex");
const store = (bytes) => (blobs.set(hex(blake3(bytes)), bytes), blake3(bytes));
const part = (kind) => new Writer().raw(Buffer.from("vnet-tree-1\n")).number(kind);
const list = (kind, name, address) =>
  store(part(kind).number(1).bytes(Buffer.from(name)).number(1).raw(address).finish());
const object = (name) => list(0, "look", list(1, name, store(Buffer.from("x"))));
const read = (hash, fetchBlob = async (address) => blobs.get(address)) => readObject(hex(hash), 1 << 20, fetchBlob);

test("a changed byte, a name that climbs out and a blob that is no object are refused", async () => {
  assert.deepEqual([...(await read(object("a.png")))], [["look/a.png", Buffer.from("x")]]);
  const lie = async (address) => (blobs.get(address).length === 1 ? Buffer.from("y") : blobs.get(address));
  await assert.rejects(read(object("a.png"), lie), /does not match its hash/);
  await assert.rejects(read(object("..")), /not the hash of an object/);
  await assert.rejects(read(store(Buffer.from("x"))), /not the hash of an object/);
});

test("an object that names the same parts over and over is given up", async () => {
  let inner = object("a");
  for (let depth = 0; depth < 8; depth++) {
    const split = part(2);
    for (let index = 0; index < 16; index++) split.number(1).raw(inner);
    inner = store(split.finish());
  }
  await assert.rejects(read(inner), { code: "tooLarge" });
});
