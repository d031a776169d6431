//! What a developer and a player wait for, in Chromium. It needs Node.js, `npm ci && npm run build` in `client/typescript/`,
//! and for the outages root, `ip` and `nft`. The argument `saves` or `outages` runs one part.

#[allow(dead_code, reason = "the process tests use the rest")]
#[path = "../processes/developer.rs"]
mod developer;
#[allow(dead_code, reason = "the process tests use the rest")]
#[path = "../processes/lab.rs"]
mod lab;
#[path = "../processes/outage.rs"]
mod outage;
#[allow(dead_code, reason = "the process tests use the rest")]
#[path = "../processes/world.rs"]
mod world;

use std::time::{Duration, Instant};

use self::developer::{Browser, Developer, edit, url};
use self::outage::Outage;

const SAVES: u32 = 7;

fn saves() {
    let developer = Developer::new(None);
    let began = Instant::now();
    let mut dev = developer.start("", "vnet new coins && cd coins && exec vnet dev");
    let mut browser = Browser::with_new_game(&url(&mut dev));
    browser.take("see A coin is worth 1");
    println!("From `vnet new` to two pages that play: {:.0?}", began.elapsed());
    let mut times = Vec::new();
    for points in 1..=SAVES {
        // The first save comes while the tests are still being built for the first time, beside it.
        std::thread::sleep(Duration::from_secs(3));
        let began = Instant::now();
        let [before, after] = [points, points + 1].map(|points| format!("POINTS: u32 = {points};"));
        edit(&developer.path("coins/src/lib.rs"), &before, &after);
        browser.take(&format!("see A coin is worth {}", points + 1));
        times.push(began.elapsed());
    }
    browser.take("stayed");
    println!("From a save to the change in both pages: {times:.2?}");
    browser.script.finish().succeeded();
    dev.interrupt().succeeded();
}

fn outages() {
    // Each ends at another point between two of the client's tries.
    for millis in [30_000, 30_800, 31_600, 32_400, 90_000] {
        let (mut outage, length) = (Outage::prepare("browser"), Duration::from_millis(millis));
        outage.begin();
        std::thread::sleep(length);
        outage.host.heal();
        let began = Instant::now();
        outage.browser.take("play");
        println!("After an outage of {length:?}, a new operation is answered in {:.2?}", began.elapsed());
        outage.browser.script.finish().succeeded();
    }
}

fn main() {
    let is_left_out = |other: &str| std::env::args().any(|argument| argument == other);
    if !is_left_out("outages") {
        saves();
    }
    if !is_left_out("saves") {
        outages();
    }
}
