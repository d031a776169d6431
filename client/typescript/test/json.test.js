import assert from "node:assert/strict";
import { test } from "node:test";

import { parseJson, stringify } from "../dist/json.js";

test("an integer that a number cannot hold is a bigint, in both directions", () => {
  const text = '{"id":76561190000000001,"all":[-9223372036854775808,9007199254740991,9007199254740992]}';
  const value = { id: 76561190000000001n, all: [-(2n ** 63n), 2 ** 53 - 1, 2n ** 53n] };
  assert.deepEqual(parseJson(text), value);
  assert.equal(stringify(value), text);
});

test("digits in text and in fractions stay as they are", () => {
  const text = String.raw`{"76561190000000001":"\" 76561190000000001","small":0.12345678901234568,"large":1e+300}`;
  assert.deepEqual(parseJson(text), JSON.parse(text));
  assert.equal(stringify(parseJson(text)), JSON.stringify(JSON.parse(text)));
});
