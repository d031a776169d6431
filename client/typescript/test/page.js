// Plays the page in Chromium. tests/processes/browser.rs starts it.

import assert from "node:assert/strict";

import { browser, errors, open, shoot } from "./chromium.js";

const MARKUP = '<img src=x onerror="document.title=1"><b>hi</b>';
const [url, hash] = process.argv.slice(2);

async function enter(user, colorScheme) {
  const page = await open(url, user, colorScheme);
  await page.getByText("At 0, 0.").waitFor();
  return page;
}

async function say(page, text) {
  await page.getByLabel("What to say").fill(text);
  await page.keyboard.press("Enter");
}

/** Clicks the ground at that place, and waits until the avatar is there. */
async function walk(page, x, y) {
  const point = await page.evaluate(
    ([x, y]) => new DOMPoint(x, y).matrixTransform(document.querySelector("#map").getScreenCTM()).toJSON(),
    [x, y],
  );
  await page.mouse.click(Math.round(point.x), Math.round(point.y));
  await page.getByText(`At ${x}, ${y}.`).waitFor();
}

const row = (page, user) => page.getByRole("listitem").filter({ hasText: user });

try {
  const [alice, bob] = [await enter("alice", "light"), await enter("bob", "dark")];
  await Promise.all([walk(alice, -45, 0), walk(bob, 35, 45)]);
  await alice.getByText("Place an object").click();
  await alice.getByPlaceholder("name").fill("lamp");
  await alice.getByPlaceholder("hash").fill(hash);
  await alice.getByRole("button", { name: "Place" }).click();
  await alice.getByText("Place an object").click();
  await walk(alice, -30, 55);
  await bob.locator("#things image").click();
  await alice.getByText("lamp (uses: 1)").waitFor();

  await say(bob, MARKUP);
  await alice.locator(".said").getByText(MARKUP, { exact: true }).waitFor();
  assert.deepEqual([await alice.locator("img, b").count(), await alice.title()], [0, "Plaza"]);
  await shoot(alice, "markup");

  await alice.getByRole("button", { name: "Kill a node" }).click();
  await alice.getByText(/fog-\d is down/).waitFor();
  const waves = 10;
  for (let wave = 0; wave < waves; wave++) await row(alice, "bob").getByRole("button").click();
  await Promise.all([say(bob, "A node has just died."), say(alice, "I did not notice.")]);
  await Promise.all([alice.getByText("A node has just died.").waitFor(), bob.getByText("I did not notice.").waitFor()]);
  await Promise.all([
    bob.getByText(`Waves: ${waves}`, { exact: false }).first().waitFor(),
    row(alice, `bob (waves: ${waves})`).waitFor(),
  ]);
  await Promise.all([shoot(alice, "alice"), shoot(bob, "bob")]);

  await bob.keyboard.down("ArrowRight");
  await row(alice, "bob").waitFor({ state: "detached" });
  await bob.keyboard.up("ArrowRight");
  assert.match(await bob.locator("#self").textContent(), new RegExp(`Waves: ${waves}$`));

  const carol = await enter("carol", "light");
  await row(alice, "carol").waitFor();
  const loggedOut = carol.waitForRequest(/logout/);
  await carol.evaluate(() => dispatchEvent(new Event("pagehide")));
  await Promise.all([loggedOut, row(alice, "carol").waitFor({ state: "detached" })]);
  assert.deepEqual([errors, await alice.locator("#trouble").textContent()], [[], ""]);
} finally {
  await browser.close();
}
