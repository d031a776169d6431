//! From a release's chart and image to these. `e2e/run --from` has installed the release.

use std::path::Path;

use vnet_harness::{MOVE, Vnet, assert_nothing_lost};

use crate::cluster::{SYSTEM, kubectl, leader, run, setting, text};
use crate::namespace::{Namespace, made_public};

fn walk(vnet: &Vnet) -> u64 {
    vnet.play("ann").write(MOVE).finish().succeeded().last_json()["state"]["x"].as_u64().unwrap()
}

fn content(vnet: &Vnet, verb: &str, folder: &Path) {
    vnet.start(&["content", verb, "--user", "ann", folder.to_str().unwrap()]).finish().succeeded();
}

#[test]
#[ignore = "needs a cluster with a release: run tests/release/run"]
fn a_cluster_upgrades_from_the_release_under_play_and_loses_nothing() {
    let (release, folder) = (setting("VNET_RELEASE_CHECKOUT"), tempfile::TempDir::new().unwrap());
    let sample = std::fs::read_to_string(format!("{release}/examples/plaza.yaml")).unwrap();
    let world = Namespace::empty("release").filled(&made_public(&sample).replace("cycle: 50ms", "cycle: 200ms"));
    let (old, new) = (Vnet { program: vec![setting("VNET_RELEASE")], ..world.vnet.with(&[]) }, &world.vnet);
    world.wait_for_image(&setting("VNET_IMAGE"));
    std::fs::create_dir_all(folder.path().join("hat/mesh")).unwrap();
    std::fs::write(folder.path().join("hat/mesh/brim"), "felt".repeat(1 << 19)).unwrap();
    content(&old, "put", folder.path());
    assert_eq!(walk(&old), 1);
    let (old_bots, mut new_bots) = (old.start_bots(2), new.start_bots(1));

    // This keeps the release's defaults too, so the chart must do without any value that it has gained since.
    let (chart, image) = (setting("VNET_CHART"), setting("VNET_SECOND_IMAGE"));
    let (repository, tag) = image.rsplit_once(':').unwrap();
    let values = format!("--reuse-values --set image.repository={repository} --set-string image.tag={tag}");
    run("helm", &format!("upgrade vnet {chart} --namespace {SYSTEM} --wait {values}"));
    let operator = leader();
    assert_eq!(operator["spec"]["containers"][0]["image"], image);
    world.wait_for_image(&image);
    world.wait_for_rest(6, 3);

    world.judge(old_bots);
    assert_nothing_lost(new_bots.interrupt());
    assert_eq!([walk(&old), walk(new)], [2, 3]);
    for vnet in [&old, new] {
        let copy = tempfile::TempDir::new().unwrap();
        content(vnet, "get", copy.path());
        run("diff", &format!("--recursive {}/hat {}/hat", folder.path().display(), copy.path().display()));
    }
    for route in ["healthz", "readyz", "term", "metrics"] {
        let pod = format!("/api/v1/namespaces/{SYSTEM}/pods/{}:8080", text(&operator["metadata"]["name"]));
        kubectl(SYSTEM, &format!("get --raw {pod}/proxy/{route}")).finish().succeeded();
    }
    let frozen = Path::new(env!("CARGO_MANIFEST_DIR")).join("../tests/release");
    let manifests = frozen.join(Path::new(&release).file_name().unwrap()).join("manifests");
    world.run(&format!("apply --dry-run=server -f {}", manifests.display()));
}
