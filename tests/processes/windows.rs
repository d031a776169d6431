//! The Rust client as a Windows program, under Wine. `tests/platforms/run windows` builds it.

use std::process::Command;

use vnet_harness::Running;

use crate::world::World;

#[test]
#[ignore = "needs Wine: run tests/platforms/run"]
fn on_windows_the_client_plays_fetches_files_and_refuses_unsafe_names() {
    let program = std::env::var("VNET_WINDOWS_CLIENT").expect("run tests/platforms/run");
    let mut world = World::sample();
    let url = world.url();
    let visit = |user: &str, files: &[&str]| {
        for name in files {
            let file = world.path(user).join(name);
            std::fs::create_dir_all(file.parent().unwrap()).unwrap();
            std::fs::write(file, name.repeat(400_000)).unwrap();
        }
        world.content("put", user, user).succeeded();
        let mut wine = Command::new("wine");
        wine.current_dir(world.path("")).env("WINEPREFIX", world.path("wine")).env("WINEDEBUG", "-all");
        Running::start(wine.args([&program, &url, user, &format!("fetched-{user}")])).finish()
    };
    let said = visit("ann", &["hat/look/felt.png"]).succeeded().stdout;
    assert!(
        said.contains(r#"sees {"x":1,"#) && said.contains("the step is Applied") && said.contains("differs in []"),
        "{said}"
    );
    assert_eq!(
        std::fs::read(world.path("fetched-ann/hat/look/felt.png")).unwrap(),
        "hat/look/felt.png".repeat(400_000).as_bytes()
    );
    visit("bob", &["C:x/a/b"]).refused_with("C:x/a/b: Windows does not allow that name");
    visit("cat", &["a/b/c", "a/b/C"]).refused_with("only in case");
}
