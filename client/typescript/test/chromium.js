// What the tests in Chromium share. With SCREENSHOTS set to a folder, they leave pictures there.

import { execFileSync } from "node:child_process";
import { createInterface } from "node:readline";

import { chromium } from "playwright-core";

const executablePath = process.env.CHROMIUM ?? execFileSync("sh", ["-c", "command -v chromium"]).toString().trim();
export const browser = await chromium.launch({ executablePath, ignoreDefaultArgs: ["--disable-back-forward-cache"] });
export const errors = [];

export async function visit(url, colorScheme) {
  const page = await browser.newPage({ viewport: { width: 900, height: 520 }, colorScheme });
  page.setDefaultTimeout(120_000);
  page.on("pageerror", (error) => errors.push(error));
  await page.goto(url);
  return page;
}

/** Opens the page, and submits its form with that name. */
export async function open(url, user, colorScheme) {
  const page = await visit(url, colorScheme);
  await page.getByLabel("Your name").fill(user);
  await page.getByRole("button").first().click();
  return page;
}

export const shoot = (page, name) =>
  process.env.SCREENSHOTS && page.screenshot({ path: `${process.env.SCREENSHOTS}/${name}.png` });

/** Takes a step for each line of input: its name, and then any text for it. Closes the browser at the end. */
export async function takeSteps(steps) {
  try {
    let count = 0;
    for await (const line of createInterface({ input: process.stdin })) {
      const [name, ...words] = line.split(" ");
      await steps[name](words.join(" "));
      if (errors.length > 0) throw errors[0];
      console.log(`step ${++count} is done`);
    }
  } finally {
    await browser.close();
    process.stdin.destroy();
  }
}
