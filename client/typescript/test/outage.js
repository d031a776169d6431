// The sample's page, while tests/processes/outage.rs cuts its network.

import { open, takeSteps } from "./chromium.js";

const page = await open(process.argv[2], "alice");
// Whoever holds a key down sends in every cycle.
await page.getByText("At 0, 0.").waitFor();
await page.keyboard.down("ArrowRight");

await takeSteps({
  see: (text) => page.getByLabel("Replicas").getByText(text).waitFor(),
  /** Waits until the page is connected, and a new operation has been answered. */
  async play() {
    await page.waitForFunction(() => document.querySelector("section strong").textContent === "Connected");
    await page.evaluate(() => dispatchEvent(new KeyboardEvent("keydown", { key: "ArrowRight" })));
    const text = String(Math.random());
    await page.evaluate((text) => {
      document.querySelector("#say input").value = text;
      document.querySelector("#say").requestSubmit();
    }, text);
    await page.waitForFunction((text) => document.querySelector(".own .said")?.textContent === text, text);
  },
  async back() {
    await page.goto(new URL("inspector.html", page.url()).href);
    await page.evaluate(() => history.back());
    await page.waitForFunction(() => document.title === "Plaza");
  },
});
