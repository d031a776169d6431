// Plays `plaza` through the page that works for any game. tests/processes/browser.rs starts it.

import assert from "node:assert/strict";

import { browser, errors, shoot, visit } from "./chromium.js";

const MARKUP = "<b>hi</b>";

try {
  const page = await visit(process.argv[2].replace("#", "inspector.html#"));
  const send = async (text) => {
    await page.getByLabel("Operation").fill(text);
    await page.getByRole("button", { name: "Send" }).click();
  };
  await page.getByText("The kinds of room are: hall.").waitFor();
  await page.getByRole("button", { name: "Join" }).click();
  await page.locator("#neighbors").getByText('"host"').waitFor();
  await send(JSON.stringify({ op: "say", text: MARKUP }));
  await page.locator("#view").getByText(MARKUP).waitFor();
  await send("{op}");
  await page.getByText("the operation must be JSON").waitFor();
  await send('{"op":"fly"}');
  await page.getByText(/Operation 1: refused: .*fly/).waitFor();

  await page.getByLabel("Room").fill("cave");
  await page.getByRole("button", { name: "Join" }).click();
  await page.getByText("the world has no room of kind cave").waitFor();
  await page.getByLabel("Room").fill("hall/a");
  await page.getByRole("button", { name: "Join" }).click();
  await page.getByText("alice, in hall/a").waitFor();
  await page.getByRole("button", { name: "Kill a node" }).click();
  await page.getByText(/fog-\d is down/).waitFor();
  await send('{"op":"move","dx":7,"dy":0}');
  await page.locator("#view").getByText('"x":7').waitFor();
  await page.getByText(/Confirmed in \d+ ms/).waitFor();
  await shoot(page, "inspector");
  assert.deepEqual([errors, await page.locator("b").count()], [[], 0]);
} finally {
  await browser.close();
}
