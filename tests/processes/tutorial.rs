//! Runs the code blocks of the manual's two tutorials, in order. A comment `<!-- browser: STEP -->` is a step in Chromium.

use std::collections::BTreeMap;

use vnet_harness::modules::repository;
use vnet_harness::{Running, wait_until};

use crate::developer::{Browser, Developer, edit, url};

struct Reader {
    developer: Developer,
    game: &'static str,
    terminals: BTreeMap<&'static str, Running>,
    browser: Option<Browser>,
    /// How many blocks of output have been seen.
    seen: usize,
}

impl Reader {
    fn follow(tutorial: &'static str, game: &'static str) -> Self {
        let developer = Developer::new(Some(repository().join("target/guests")));
        let mut reader = Self { developer, game, terminals: BTreeMap::new(), browser: None, seen: 0 };
        for (index, part) in tutorial.split("```").enumerate() {
            if index % 2 == 1 {
                reader.run_block(part);
            }
            for step in part.split("<!-- browser: ").skip(1) {
                let url = url(reader.terminals.get_mut("Terminal 1").unwrap());
                reader
                    .browser
                    .get_or_insert_with(|| Browser::with_new_game(&url))
                    .take(step.split(" -->").next().unwrap());
            }
        }
        reader
    }

    fn folder(&self) -> &str {
        if self.developer.path(self.game).exists() { self.game } else { "" }
    }

    fn start(&self, script: &str) -> Running {
        self.developer.start(self.folder(), script)
    }

    fn run_block(&mut self, block: &'static str) {
        let (header, body) = block.split_once('\n').unwrap();
        let file = |name: &str| self.developer.path(self.game).join(name);
        match (header.split(' ').next().unwrap(), header.split('"').nth(1)) {
            // A first build may take longer than a wait is allowed to.
            ("sh", None) => assert!(self.developer.shell(self.folder(), body).status().unwrap().success(), "{body}"),
            ("sh", Some(terminal)) => {
                let mut running = self.start(&format!("exec {body}"));
                running.wait_for(if self.terminals.is_empty() { "Ctrl-C" } else { "confirmed" });
                self.terminals.insert(terminal, running);
            }
            ("text", Some(terminal)) => {
                self.terminals.get_mut(terminal).unwrap().wait_for(body.trim_end());
                self.seen += 1;
            }
            ("diff", Some(name)) => {
                let without = |sign| {
                    String::from_iter(
                        body.lines().filter(|line| !line.starts_with(sign)).map(|line| format!("{}\n", &line[1..])),
                    )
                };
                edit(&file(name), &without('+'), &without('-'));
            }
            (_, Some(name)) => std::fs::write(file(name), body).unwrap(),
            _ => panic!("cannot run the block {header:?}"),
        }
    }
}

#[test]
#[ignore = "needs Rust for WebAssembly, Node.js, Chromium and the package registries"]
fn the_tutorial_leads_from_an_empty_folder_to_two_pages_that_play_through_edits_and_a_killed_node() {
    let mut reader = Reader::follow(include_str!("../../docs/tutorial.md"), "coins");
    let (mut dev, mut browser) = (reader.terminals.remove("Terminal 1").unwrap(), reader.browser.take().unwrap());
    let path = |name: &str| reader.developer.path("coins").join(name);
    assert_eq!((reader.seen, browser.steps), (3, 6));
    assert_eq!(std::fs::read_to_string(reader.developer.path("opened")).unwrap().trim(), url(&mut dev));

    edit(&path("src/lib.rs"), "const POINTS: u32 = 10;", "const POINTS: u32 = ten;");
    dev.wait_for("cannot find value `ten`").wait_for("The last good logic is still running");
    edit(&path("page/main.ts"), "const SIZE = 400;", "const SIZE = ;");
    dev.wait_for("The last good page is still served");
    browser.take("score");
    edit(&path("src/lib.rs"), "= ten;", "= 11;");
    browser.take("see A coin is worth 11");
    browser.take("stayed");

    edit(&path("page/main.ts"), "const SIZE = ;", "const SIZE = 400; document.querySelector('h1')!.append(' again');");
    browser.take("see coins again");
    edit(&path("src/lib.rs"), "{ rules: format!", "{ motto: format!");
    edit(&path("src/lib.rs"), "    rules: String", "    motto: String");
    dev.wait_for("Property 'rules' does not exist on type 'View'");
    let pushes = || dev.output().matches("The new logic is running").count();
    let before = pushes();
    edit(&path("src/lib.rs"), "player.score += POINTS;", "assert!(user.is_empty(), \"no coin for {user}\");");
    wait_until("the logic is pushed", pushes, |count| *count > before);
    browser.take("walk");
    dev.wait_for("no coin for ");
    browser.script.finish().succeeded();
    dev.interrupt().succeeded();

    let unignored = reader.start("git init --quiet && git status --porcelain").finish().succeeded().stdout;
    let expected = ".gitignore Cargo.lock Cargo.toml README.md package-lock.json package.json page/ sdk/ src/ tsconfig.json world.yaml";
    assert_eq!(Vec::from_iter(unignored.lines().map(|line| &line[3..])).join(" "), expected);
}

#[test]
#[ignore = "needs Rust for WebAssembly, Node.js and the package registries"]
fn a_new_game_passes_its_tests_and_its_linters_and_has_the_types_that_it_would_generate() {
    let developer = Developer::new(Some(repository().join("target/guests")));
    let script = "vnet new fresh && cd fresh && cp page/types.ts .. && vnet validate -f world.yaml && cargo test \
                  && cmp page/types.ts ../types.ts && cargo clippy --all-targets -- -D warnings && npm install && npm run check";
    assert!(developer.shell("", script).status().unwrap().success());
}

#[test]
#[ignore = "needs Rust for WebAssembly and the package registries"]
fn the_second_tutorial_gives_gold_away_and_migrates_avatars_under_play() {
    let mut reader = Reader::follow(include_str!("../../docs/avatars.md"), "miners");
    assert_eq!(reader.seen, 4);
    edit(&reader.developer.path("miners/src/lib.rs"), "VERSION: u32 = 1", "VERSION: u32 = 0");
    reader
        .terminals
        .get_mut("Terminal 1")
        .unwrap()
        .wait_for("it has version 0, and would drop what version 1 has stored");
    reader.start("vnet state --user bob").wait_for("\"pickaxes\": 1");
    reader.terminals.remove("Terminal 2").unwrap().finish().succeeded();
}
