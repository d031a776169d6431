//! Content and avatars on real volumes.

use std::fs;

use vnet_harness::{MOVE, wait_until};

use crate::cluster::{SYSTEM, items, leader, metrics, run, setting};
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

#[test]
#[ignore = "needs a cluster: run e2e/run"]
fn the_charts_scheduled_backup_runs_prunes_and_is_reported() {
    let world = Namespace::with_sample("backup");
    world.vnet.play("ann").write(MOVE).finish().succeeded();
    let claim = "{accessModes: [ReadWriteOnce], resources: {requests: {storage: 1Gi}}}";
    world
        .apply(
            &format!("{{apiVersion: v1, kind: PersistentVolumeClaim, metadata: {{name: saves}}, spec: {claim}}}"),
            "",
        )
        .succeeded();
    let (image, name) = (setting("VNET_IMAGE"), &world.name);
    let (repository, tag) = image.rsplit_once(':').unwrap();
    let entry = serde_json::json!([{"namespace": name, "world": "plaza", "claimName": "saves", "keep": 1}]);
    let values = format!("--set image.repository={repository} --set-string image.tag={tag} --set-json backups={entry}");
    let only = "--show-only templates/backups.yaml";
    let job = run("helm", &format!("template vnet {} --namespace {SYSTEM} {values} {only}", setting("VNET_CHART")));
    world.apply(&job.stdout, "").succeeded();

    let never = format!("vnet_backup_timestamp_seconds{{namespace=\"{name}\",world=\"plaza\"}} 0\n");
    assert!(metrics(SYSTEM, &leader()).contains(&never));
    for (job, removed) in [("first", 0), ("second", 1)] {
        world.run(&format!("create job {job} --from=cronjob/vnet-backup-plaza"));
        world.run(&format!("wait --for=condition=Complete --timeout=200s job/{job}"));
        let log = world.run(&format!("logs job/{job}"));
        assert!(log.contains("saved 1 avatars") && log.contains(&format!("removed {removed} older")), "{log}");
    }
    let reported = metrics(SYSTEM, &leader());
    assert!(!reported.contains(&never) && reported.contains(&never.replace(" 0\n", " 1")));
}
