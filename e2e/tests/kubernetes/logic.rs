//! Neighbors and modules, with the World resource deciding.

use serde_json::Value;
use vnet_harness::modules::{MIGRATES, counter};
use vnet_harness::wait_until;

use crate::cluster::text;
use crate::namespace::{Namespace, public_sample};

#[test]
#[ignore = "needs a cluster: run e2e/run"]
fn a_pushed_module_takes_over_and_a_missing_one_changes_nothing() {
    let (world, folder) = (Namespace::with_sample("logic"), tempfile::TempDir::new().unwrap());
    let mut alice = world.vnet.play("alice");
    alice.write("{\"op\":\"wave\",\"to\":\"host\"}\n").wait_to_see("host", |host| host["waves"] == 1);
    let wait_for_logic = |reason: &str| {
        let observe = || world.get("world/plaza")["status"].take();
        wait_until(&format!("the logic is {reason}"), observe, |status| status["conditions"][1]["reason"] == reason)
    };

    // This one starts every avatar afresh, which lets it take over from `plaza`.
    let (file, push) =
        (folder.path().join("game.wasm"), |file: &str| world.vnet.start(&["logic", "push", file]).finish());
    std::fs::write(&file, counter(1, "(call $show)")).unwrap();
    push(file.to_str().unwrap()).succeeded();
    std::fs::write(&file, counter(10, MIGRATES)).unwrap();
    let module = push(file.to_str().unwrap()).succeeded().last_json()["module"].take();
    alice.write("{}\n").wait_to_see("alice", |count| *count == 100_000_010);
    alice.wait_to_see("host", Value::is_number);
    assert_eq!(world.get("world/plaza")["spec"]["logic"]["module"], module);
    wait_until("the status names it", || wait_for_logic("Running"), |status| status["logic"] == module);

    let patch =
        format!(r#"patch world/plaza --type=merge --patch={{"spec":{{"logic":{{"module":"{}"}}}}}}"#, "0".repeat(64));
    world.kubectl(&patch).finish().succeeded();
    let status = wait_for_logic("Refused");
    assert!(text(&status["conditions"][1]["message"]).contains("not in storage"), "{status}");
    assert_eq!((&status["logic"], &status["conditions"][0]["status"]), (&module, &"True".into()));
    assert_eq!(world.vnet.play("bob").write("{}\n").finish().succeeded().last_json()["state"], 100_000_010);
    assert_eq!(alice.write("{}\n").finish().succeeded().last_json()["state"], 100_000_020);
}

#[test]
#[ignore = "needs a cluster: run e2e/run"]
fn applying_a_manifest_again_keeps_the_pushed_module_and_the_size_that_the_pool_has_grown_to() {
    let manifest = public_sample()
        .replace("replicas: 6", "autoscale: {minReplicas: 3, maxReplicas: 6, slotUse: 30}")
        .replace("slots: 2000", "slots: 2");
    let (world, folder) = (Namespace::empty("gitops").filled(&manifest), tempfile::TempDir::new().unwrap());
    let file = folder.path().join("game.wasm");
    std::fs::write(&file, counter(1, "(call $show)")).unwrap();
    let module =
        world.vnet.start(&["logic", "push", file.to_str().unwrap()]).finish().succeeded().last_json()["module"].take();
    // Argo CD applies in the first way, and Flux in the second.
    for flags in ["", "--server-side --force-conflicts --field-manager=gitops"].repeat(2) {
        world.apply(&manifest, flags).succeeded();
        assert_eq!(world.get("vpool/fog")["spec"]["replicas"], 6);
        assert_eq!(world.get("world/plaza")["spec"]["logic"]["module"], module);
    }
    assert_eq!(world.vnet.play("ann").write("{}\n").finish().succeeded().last_json()["state"], 100_000_001);
}
