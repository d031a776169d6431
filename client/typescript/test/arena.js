// Two pages play `arena` in Chromium. tests/processes/browser.rs starts it, and kills a node when it asks.

import assert from "node:assert/strict";
import { once } from "node:events";

import { browser, errors, open, shoot } from "./chromium.js";

const MARKUP = "<b>bob</b>";
const url = process.argv[2];
const mass = async (page) => Number((await page.locator("#mass").textContent()).replace("Your mass: ", ""));

/** Steers in a wide circle until the cell has grown that many times. */
async function graze(page, meals) {
  for (let [before, angle] = [await mass(page), 0]; meals > 0; angle += 0.15) {
    await page.mouse.move(450 + 200 * Math.cos(angle), 260 + 200 * Math.sin(angle));
    await page.evaluate(() => new Promise((resolve) => setTimeout(resolve, 200)));
    const now = await mass(page);
    [meals, before] = [meals - Number(now > before), now];
  }
}

try {
  const pages = [await open(url, "alice"), await open(url, MARKUP)];
  const [alice, bob] = pages;
  await Promise.all(pages.map((page) => page.getByText("Your mass").waitFor()));
  await Promise.all(pages.map((page) => graze(page, 5)));
  await shoot(alice, "arena-before");

  console.log("kill a node");
  await once(process.stdin, "data");
  process.stdin.destroy();
  await Promise.all(pages.map((page) => graze(page, 15)));
  await Promise.all([shoot(alice, "arena-alice"), shoot(bob, "arena-bob")]);

  await bob.reload();
  await bob.getByText("Your mass").waitFor();
  await graze(bob, 1);
  for (const page of pages) {
    assert.doesNotMatch(await page.locator("#news").textContent(), /ended/);
    assert.deepEqual([await page.locator("#leaders li").count(), await page.locator("b").count()], [5, 0]);
  }
  assert.deepEqual(errors, []);
} finally {
  await browser.close();
}
