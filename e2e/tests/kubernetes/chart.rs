//! Upgrading the chart, and doing without it. Each test leaves it installed.

use crate::cluster::{SYSTEM, helm_install, run, setting};
use crate::namespace::Namespace;

#[test]
#[ignore = "needs a cluster: run e2e/run"]
fn an_upgrade_brings_new_definitions_and_new_pods_while_players_stay() {
    let (world, folder) = (Namespace::with_sample("upgrade"), tempfile::TempDir::new().unwrap());
    let (bots, chart, image) = (world.vnet.start_bots(4), folder.path().join("chart"), setting("VNET_SECOND_IMAGE"));
    run("cp", &format!("-r {} {}", setting("VNET_CHART"), chart.display()));
    let definitions = chart.join("templates/crds.yaml");
    std::fs::write(
        &definitions,
        std::fs::read_to_string(&definitions).unwrap().replace("name: Desired", "name: Wanted"),
    )
    .unwrap();

    helm_install(chart.to_str().unwrap(), &image, "");
    assert!(world.run("get vpool").contains("WANTED"));
    world.wait_for_image(&image);
    world.wait_for_rest(6, 3);
    world.judge(bots);
}

#[test]
#[ignore = "needs a cluster: run e2e/run"]
fn uninstalling_keeps_a_world_and_a_namespace_can_go_before_or_after_the_chart() {
    let install = || helm_install(&setting("VNET_CHART"), &setting("VNET_IMAGE"), "");
    let uninstall = || run("helm", &format!("uninstall vnet --namespace {SYSTEM} --wait"));
    let delete = |world: &Namespace| world.run(&format!("delete namespace {} --timeout=120s", world.name));
    install();
    let first = Namespace::with_sample("first");
    let playing = first.vnet.start_bots(2);
    delete(&first);
    drop(playing);

    let second = Namespace::with_sample("second");
    let bots = second.vnet.start_bots(4);
    uninstall();
    assert_eq!(second.run("get vpool,vworld,pvc -o name").lines().count(), 6);
    install();
    second.wait_for_status("host", |_| true);
    second.judge(bots);

    let _playing = second.vnet.start_bots(2);
    uninstall();
    delete(&second);
    install();
    run("helm", &format!("test vnet --namespace {SYSTEM}"));
}
