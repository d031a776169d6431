//! `vnet get`.

use vnet_harness::Running;

use crate::world::World;

#[test]
fn each_kind_is_listed_in_each_format() {
    let world = World::sample();
    let get = |line: &str| Running::start(&mut world.command(&line.split(' ').collect::<Vec<_>>())).finish();
    for (kind, name, wide) in [
        ("worlds", "plaza", "LOGIC"),
        ("pools", "fog", "NAME"),
        ("nodes", "fog-1", "ADDRESS"),
        ("groups", "host", "EPOCH"),
    ] {
        let [text, more, yaml] =
            ["text", "wide", "yaml"].map(|format| get(&format!("get {kind} {name} -o {format}")).succeeded().stdout);
        assert!(text.lines().count() == 2 && text.contains(name) && text.contains(wide) == (kind == "pools"), "{text}");
        assert!(more.contains(wide) && yaml.contains(&format!("- name: {name}\n")), "{more}{yaml}");
        get(&format!("get {kind} nothing")).refused_with("named \"nothing\"");
    }
    assert_eq!(get("get events group/host -o json").last_json()[0]["reason"], "Founded");
}

#[test]
fn a_watch_prints_what_comes_and_goes_and_not_each_cycle() {
    let world = World::sample();
    let mut watch = world.start(&["get", "groups", "--watch"]);
    watch.wait_for("\"name\":\"host\"");
    let mut playing = world.play("ann");
    watch.wait_for("\"owner\":\"ann\"");
    playing.finish().succeeded();
    let printed = watch.wait_for("\"gone\":true").interrupt().succeeded().stdout;
    assert!(printed.lines().filter(|line| line.contains("\"name\":\"host\"")).count() < 3, "{printed}");
}
