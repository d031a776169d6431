// Two pages play the game that `vnet new` writes. tests/processes/tutorial.rs gives the steps.

import assert from "node:assert/strict";

import { Client } from "../dist/index.js";
import { shoot, takeSteps, visit } from "./chromium.js";

const url = process.argv[2];
const users = ["alice", "bob"];
const pages = [];
/** Each page's sessions, by their IDs. */
const sessions = users.map(() => new Set());
for (const [index, user] of users.entries()) {
  const page = await visit("about:blank");
  page.on(
    "request",
    (request) => request.url().endsWith("/login") && sessions[index].add(request.postDataJSON().session),
  );
  await page.goto(url.replace("#", `?user=${user}#`));
  await page.getByText(`${user}: 0`).waitFor();
  pages.push(page);
}

/** The canvas does not say where the coin is, so a third player looks. */
async function findCoin() {
  const session = await new Client(url).join("referee", "field");
  for await (const notice of session) {
    if (notice.kind !== "confirmed") continue;
    await session.logout();
    return notice.state.coin;
  }
}

async function walk(page) {
  const [[x, y], { width }] = [await findCoin(), await page.locator("canvas").boundingBox()];
  const inside = (along) => (Math.min(Math.max(along, 6), 394) * width) / 400;
  await page.locator("canvas").click({ position: { x: inside(x), y: inside(y) } });
}

await takeSteps({
  see: (text) => Promise.all(pages.map((page) => page.getByText(text, { exact: true }).waitFor())),
  walk: () => walk(pages[0]),
  /** Each takes the coin, and the other sees the score rise. */
  async score() {
    for (const [index, user] of users.entries()) {
      const row = pages[1 - index].getByRole("listitem").filter({ hasText: user });
      const before = await row.textContent();
      await walk(pages[index]);
      await row.filter({ hasNotText: new RegExp(`^${before}$`) }).waitFor();
    }
  },
  async kill() {
    await pages[0].getByRole("button", { name: "Kill a node" }).click();
    await pages[0].getByText(/Killed fog-\d/).waitFor();
  },
  picture: () => shoot(pages[0], "tutorial"),
  stayed: () => assert.deepEqual([sessions[0].size, sessions[1].size], [1, 1]),
});
