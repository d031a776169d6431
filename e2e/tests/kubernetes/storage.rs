//! Content and avatars on real volumes.

use std::fs;

use vnet_harness::{MOVE, wait_until};

use crate::cluster::items;
use crate::namespace::{Namespace, public_sample};

#[test]
#[ignore = "needs a cluster: run e2e/run"]
fn avatars_and_content_outlive_their_pools() {
    let (world, folder) = (Namespace::with_sample("storage"), tempfile::TempDir::new().unwrap());
    let bytes: Vec<u8> = (0..5_000_000u32).map(|n| (n % 251) as u8).collect();
    fs::create_dir_all(folder.path().join("mine/hat/mesh")).unwrap();
    fs::write(folder.path().join("mine/hat/mesh/brim"), &bytes).unwrap();
    let content = |verb, name| {
        let mut command =
            world.vnet.command(&["content", verb, "--user", "ann", folder.path().join(name).to_str().unwrap()]);
        vnet_harness::Running::start(command.env("XDG_CACHE_HOME", folder.path())).finish().succeeded();
    };
    let walk = |user| world.vnet.play(user).write(MOVE.repeat(3)).finish().succeeded().last_json()["state"]["x"].take();
    content("put", "mine");
    assert_eq!([walk("ann"), walk("host")], [3, 3]);

    world.run("delete vpool --all");
    // Any that were left would hand their groups over to the new ones.
    wait_until("the pods are gone", || items(world.get("pods")), Vec::is_empty);
    world.apply(&public_sample(), "").succeeded();
    world.wait_for_status("host", |status| status["generation"] != 1);
    world.wait_for_condition("vpool/cloud", ("Ready", "True"), "3 of 3");
    content("get", "fetched");
    assert!(fs::read(folder.path().join("fetched/hat/mesh/brim")).unwrap() == bytes);
    assert_eq!([walk("ann"), walk("host")], [6, 6]);
}
