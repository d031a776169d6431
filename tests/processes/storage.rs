//! Guarantee 6: storage nodes that die, forget, rot, fill up, come and go.

use std::fs;
use std::path::Path;
use std::process::Command;

use nix::sys::signal::{Signal, kill};
use tempfile::TempDir;
use vnet_harness::{Running, manifests, modules, wait_until};

use crate::files::{self, MIB, held, noise, write};
use crate::world::{MOVE, World};

fn pool_of(size: usize, fields: &str) -> String {
    manifests::edited("role: storage\n  replicas: 3", &format!("role: storage\n  replicas: {size}\n  {fields}"))
}

/// With an avatar at 3, and assorted files.
fn with_ann(manifest: &str) -> World {
    let world = World::of(manifest);
    files::write_assorted(&world.path("mine"), 1);
    world.content("put", "ann", "mine").succeeded();
    assert_eq!(world.walk("ann", 3), 3);
    world
}

#[track_caller]
fn assert_ann_is_intact(world: &World) {
    let _ = fs::remove_dir_all(world.path("fetched"));
    world.content("get", "ann", "fetched").succeeded();
    assert_eq!(files::digest(&world.path("fetched")), files::digest(&world.path("mine")));
    assert_eq!(world.walk("ann", 0), 3);
}

/// Stops these nodes for as long as `work` takes. Killed ones would be started again.
fn without(world: &World, nodes: &[&str], work: impl FnOnce()) {
    let pids = world.signal_nodes(nodes, Signal::SIGSTOP);
    let down = || world.nodes().iter().filter(|node| node["ready"] == false).count();
    wait_until("they are missed", down, |down| *down == nodes.len());
    let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(work));
    for pid in pids {
        kill(pid, Signal::SIGCONT).unwrap();
    }
    outcome.unwrap_or_else(|panic| std::panic::resume_unwind(panic));
}

fn pieces(world: &World, node: &str) -> Vec<std::path::PathBuf> {
    files::all_files(&world.volume(node).join("pieces"))
}

#[test]
fn with_one_of_three_dead_everything_works_and_what_was_written_then_survives_the_loss_of_another() {
    let world = with_ann(manifests::SAMPLE);
    without(&world, &["cloud-0"], || {
        assert_ann_is_intact(&world);
        files::write_assorted(&world.path("mine"), 20);
        world.content("put", "ann", "mine").succeeded();
        assert_eq!([world.walk("ben", 2), world.walk("ben", 2)], [2, 4]);
    });
    world.kill_nodes(&["cloud-1"]);
    assert_ann_is_intact(&world);
    assert_eq!(world.walk("ben", 0), 4);
    // Two full copies become three pieces of half the size.

    world.wait_for_pool(3, |pool| (30 * MIB..31 * MIB).contains(&held(pool)));
}

#[test]
fn each_disk_in_turn_is_wiped_and_refills_by_itself() {
    let world = with_ann(manifests::SAMPLE);
    for node in ["cloud-0", "cloud-1", "cloud-2"] {
        let before = pieces(&world, node).len();
        // The last is wiped under a running node.
        if node != "cloud-2" {
            world.kill_nodes(&[node]);
        }
        wait_until("it is wiped", || fs::remove_dir_all(world.volume(node)).is_ok(), |wiped| *wiped);
        wait_until("it has its pieces again", || pieces(&world, node).len(), |count| *count == before);
        world.wait_for_pool(3, |pool| pool.iter().all(|node| node["pieces"] == pool[0]["pieces"]));
    }
    assert_ann_is_intact(&world);
}

#[test]
fn a_volume_that_is_an_old_copy_of_itself_is_noticed_and_refilled() {
    let manifest = pool_of(3, "");
    let mut world = with_ann(&manifest);
    world.stop(Signal::SIGTERM);
    let (volume, copy) = (world.volume("cloud-1"), world.path("copy"));
    Running::start(Command::new("cp").arg("-a").args([&volume, &copy])).finish().succeeded();
    world.start_again(&manifest);
    assert_eq!(world.walk("bob", 2), 2);
    // A node records its volume's count at its first check after a start, so this start leaves none unrecorded.
    world.stop(Signal::SIGTERM);
    world.start_again(&manifest);
    let cycle = |group: &serde_json::Value| group["cycle"].as_u64().unwrap();
    world.wait_for_pool(3, |_| true);
    let started = cycle(&world.wait_for_group("host", |_| true));
    world.wait_for_group("host", |group| cycle(group) > started + 60);
    world.stop(Signal::SIGTERM);

    fs::remove_dir_all(&volume).unwrap();
    fs::rename(&copy, &volume).unwrap();
    world.start_again(&manifest);
    world.up.wait_for("an old copy of itself");
    world.wait_for_pool(3, |pool| pool.iter().all(|node| node["pieces"] == pool[0]["pieces"]));
    without(&world, &["cloud-0"], || assert_eq!(world.walk("bob", 0), 2));
    assert_ann_is_intact(&world);
}

#[test]
fn with_all_three_dead_play_goes_on_and_is_saved_when_they_return() {
    let world = World::of(&manifests::edited("checkpointEvery: 10s", "checkpointEvery: 1s"));
    let mut ann = world.play("ann");
    ann.write(MOVE).wait_for("\"x\":1");
    without(&world, &["cloud-0", "cloud-1", "cloud-2"], || {
        world.kill_nodes(&[world.wait_for_group("ann", |_| true)["leader"].as_str().unwrap()]);
        assert_eq!(ann.write(MOVE.repeat(49)).finish().succeeded().last_json()["state"]["x"], 50);
        world.play("ben").finish().refused_with("too few nodes of storage pool cloud are up");
    });
    wait_until("the group is saved and released", || world.groups().len(), |groups| *groups == 1);
    assert_eq!(world.walk("ann", 0), 50);
}

#[test]
fn damaged_files_give_no_wrong_bytes_and_are_repaired() {
    let manifest = pool_of(3, "scrubEvery: 1s");
    let mut world = with_ann(&manifest);
    let sound = files::digest(&world.volume("cloud-0").join("pieces"));
    let flip = |bytes: &mut Vec<u8>| {
        for byte in bytes.iter_mut().skip(700).step_by(997) {
            *byte ^= 0x10;
        }
    };
    let damages: [fn(&mut Vec<u8>); 3] =
        [flip, |bytes| bytes.truncate(bytes.len() / 2), |bytes| *bytes = noise(1, bytes.len())];
    for damage in damages {
        world.stop(Signal::SIGTERM);
        for path in files::all_files(&world.volume("cloud-0")) {
            let mut bytes = fs::read(&path).unwrap();
            damage(&mut bytes);
            fs::write(path, bytes).unwrap();
        }
        world.start_again(&manifest);
        assert_ann_is_intact(&world);
        world.wait_for_pool(3, |_| files::digest(&world.volume("cloud-0").join("pieces")) == sound);
    }
    // Nothing reads this one but the scrub.
    let rotting = pieces(&world, "cloud-1").remove(0);
    let sound = fs::read(&rotting).unwrap();
    fs::write(&rotting, noise(2, sound.len())).unwrap();
    wait_until("it is repaired", || fs::read(&rotting).is_ok_and(|bytes| bytes == sound), |repaired| *repaired);
}

#[test]
fn a_pool_grows_to_six_survives_two_losses_at_half_as_much_again_and_shrinks() {
    let mut world = with_ann(manifests::SAMPLE);
    world.stop(Signal::SIGTERM);
    world.start_again(&pool_of(6, ""));
    world.wait_for_pool(6, |pool| pool.iter().all(|node| node["survives"] == 2));
    let on_disk: usize = (0..6).map(|number| files::size(&world.volume(&format!("cloud-{number}/pieces")))).sum();
    assert!(on_disk * 10 <= files::size(&world.path("mine")) * 16, "{on_disk} bytes");
    without(&world, &["cloud-0", "cloud-4"], || assert_ann_is_intact(&world));

    world.stop(Signal::SIGTERM);
    world.start_again(&pool_of(1, ""));
    world.wait_for_pool(1, |_| world.path("data/volumes").read_dir().unwrap().count() == 1);
    assert_ann_is_intact(&world);
}

#[test]
fn disk_use_levels_off_while_content_is_replaced_and_an_avatar_is_saved() {
    let world = with_ann(&pool_of(3, "collectEvery: 1s").replace("checkpointEvery: 10s", "checkpointEvery: 1s"));
    let mut bots = world.start(&["bots", "--count", "5", "--duration", "6s"]);
    let settled = |world: &World| files::size(&world.path("data/volumes"));
    let first = settled(&world);
    for round in 1..=12 {
        files::write_assorted(&world.path("mine"), round * 10);
        world.content("put", "ann", "mine").succeeded();
    }
    vnet_harness::assert_nothing_lost(bots.finish());
    wait_until("the old content is collected", || settled(&world), |size| *size < first + 4 * MIB);
    assert_ann_is_intact(&world);
}

#[test]
#[ignore = "needs root, to mount a small disk"]
fn a_full_disk_gives_a_clear_error_and_loses_nothing() {
    struct Mounted(std::path::PathBuf);
    impl Drop for Mounted {
        fn drop(&mut self) {
            let _ = Command::new("umount").arg("--lazy").arg(&self.0).status();
        }
    }
    let folder = TempDir::new().unwrap();
    let volumes = folder.path().join("data/volumes");
    fs::create_dir_all(&volumes).unwrap();
    Running::start(Command::new("mount").args(["-t", "tmpfs", "-o", "size=64m", "tmpfs"]).arg(&volumes))
        .finish()
        .succeeded();
    let world = World::start_in(folder, &pool_of(3, "collectEvery: 1s"), "127.0.0.1", |vnet| vnet);
    let mounted = Mounted(volumes);
    files::write_assorted(&world.path("mine"), 1);
    world.content("put", "ann", "mine").succeeded();
    write(&world.path("too much"), "a/b/c", noise(9, 80 * MIB));
    world.content("put", "ann", "too much").refused_with("storage is full: too few storage nodes have room");
    assert_eq!(world.walk("ann", 3), 3);
    assert_ann_is_intact(&world);

    // Something else then takes the last byte, and gives it back.
    assert!(fs::write(mounted.0.join("ballast"), noise(3, 64 * MIB)).is_err());
    write(&world.path("little"), "a/b/c", noise(4, MIB));
    world.content("put", "ben", "little").refused_with("storage is full");
    world.content("get", "ann", "while full").succeeded();
    fs::remove_file(mounted.0.join("ballast")).unwrap();
    wait_until("there is room again", || world.content("put", "ben", "little"), |put| put.success);
    assert_ann_is_intact(&world);
}

/// `tests/fixtures/README.md` says what is in each.
fn unpack(fixture: &str) -> TempDir {
    let fixture = Path::new(env!("CARGO_MANIFEST_DIR")).join("../tests/fixtures").join(fixture);
    let folder = TempDir::new().unwrap();
    Running::start(Command::new("tar").arg("-xzf").arg(fixture).arg("-C").arg(folder.path())).finish().succeeded();
    folder
}

#[test]
fn volumes_and_a_backup_of_format_1_open_intact() {
    let stored = World::start_in(unpack("format-1.tar.gz"), manifests::SAMPLE, "127.0.0.1", |vnet| vnet);
    let restored = World::sample();
    restored.start(&["restore", stored.path("backup").to_str().unwrap()]).finish().succeeded();
    for world in [&stored, &restored] {
        let avatar = world.play("zoë").finish().succeeded().last_json()["state"].take();
        assert_eq!(
            [&avatar["x"], &avatar["y"], &avatar["said"]],
            [&7.into(), &(-2).into(), &serde_json::Value::from("héllo")]
        );
        world.content("get", "zoë", "fetched").succeeded();
        assert_eq!(files::digest(&world.path("fetched")), files::digest(&stored.path("content")));
    }
    assert_eq!(files::all_files(&stored.path("content")).len(), 103);
    assert!(!stored.volume("cloud-0").join("index.damaged").exists());
}

#[test]
fn a_volume_of_a_later_format_is_refused_and_left_alone() {
    let mut world = with_ann(manifests::SAMPLE);
    world.stop(Signal::SIGTERM);
    write(&world.volume("cloud-2"), "format", "vnet volume 2\n".repeat(2));
    let before = files::digest(&world.volume("cloud-2"));
    world.start_again(manifests::SAMPLE);
    world.up.wait_for("it is of format 2, which needs a newer vnet");
    assert_ann_is_intact(&world);
    assert_eq!(files::digest(&world.volume("cloud-2")), before);
}

#[test]
fn a_salvage_that_was_cut_short_is_made_again() {
    let manifest = pool_of(1, "");
    let mut world = with_ann(&manifest);
    world.stop(Signal::SIGTERM);
    fs::rename(world.volume("cloud-0").join("index.redb"), world.volume("cloud-0").join("index.damaged")).unwrap();
    world.start_again(&manifest);
    assert_ann_is_intact(&world);
}

#[test]
fn a_stored_module_of_format_1_runs_on_with_its_avatars() {
    const MODULE: &str = "ffe13af4e5f1421979085339c788e739804dd36526ebad504926edd27efbf8d5";
    let manifest = manifests::edited("builtin: plaza", &format!("module: {MODULE}")).replace("plaza", "game");
    let stored = World::start_in(unpack("format-1-module.tar.gz"), &manifest, "127.0.0.1", |vnet| vnet);
    let restored = World::of_module(&modules::counter(1, modules::MIGRATES));
    restored.start(&["restore", stored.path("backup").to_str().unwrap()]).finish().succeeded();
    let count = |world: &World| world.play("zoë").write("{}\n").finish().succeeded().last_json()["state"].take();
    assert_eq!([count(&stored), count(&restored)], [100_000_021, 100_000_015]);
}
