// What the tests in Chromium share. With SCREENSHOTS set to a folder, they leave pictures there.

import { execFileSync } from "node:child_process";

import { chromium } from "playwright-core";

const executablePath = process.env.CHROMIUM ?? execFileSync("sh", ["-c", "command -v chromium"]).toString().trim();
export const browser = await chromium.launch({ executablePath });
export const errors = [];

/** Opens the page, and submits its form with that name. */
export async function open(url, user, colorScheme) {
  const page = await browser.newPage({ viewport: { width: 900, height: 520 }, colorScheme });
  page.setDefaultTimeout(120_000);
  page.on("pageerror", (error) => errors.push(error));
  await page.goto(url);
  await page.getByLabel("Your name").fill(user);
  await page.getByRole("button").first().click();
  return page;
}

export const shoot = (page, name) =>
  process.env.SCREENSHOTS && page.screenshot({ path: `${process.env.SCREENSHOTS}/${name}.png` });
