//! Looking and controlling, as RBAC allows.

use vnet_harness::{MOVE, Terminal, wait_until};

use crate::cluster::{SYSTEM, kubectl, run};
use crate::namespace::Namespace;

#[test]
#[ignore = "needs a cluster: run e2e/run"]
fn a_user_sees_nothing_without_a_role_looks_as_a_viewer_and_plays_as_an_administrator() {
    let (world, folder) = (Namespace::with_sample("access"), tempfile::TempDir::new().unwrap());
    let (config, account) = (folder.path().join("config"), format!("--serviceaccount {}:pat", world.name));
    world.run("create serviceaccount pat");
    std::fs::write(&config, world.run("config view --minify --flatten")).unwrap();
    for edit in [
        format!("set-credentials pat --token {}", world.run("create token pat")),
        "set-context --current --user pat".into(),
    ] {
        run("kubectl", &format!("--kubeconfig {} config {edit}", config.display()));
    }
    let pat = world.vnet.with(&["--kubeconfig", config.to_str().unwrap()]);

    kubectl(SYSTEM, &format!("create rolebinding {} --role vnet-tunnel {account}", world.name)).finish().succeeded();
    Terminal::start(&pat.command(&["console"])).wait_for_row(&["forbidden"]);
    pat.start(&["get", "groups"]).finish().refused_with("the right to get the Secret vnet-viewer");

    world.run(&format!("create rolebinding viewer --clusterrole vnet-viewer {account}"));
    pat.wait_for_group("host", |_| true);
    pat.play("ann").finish().refused_with("the right to get the Secret vnet-admin");
    let viewer = world.vnet.with(&["--token", world.secret("vnet-viewer", "token").trim()]);
    viewer.play("ann").finish().refused_with("the viewer's token cannot play");
    viewer.start(&["token", "--user", "ann"]).finish().refused_with("administrator token");
    pat.control("end-session host").refused_with("the right to get the Secret vnet-admin");
    pat.control("scale fog --replicas 7").refused_with("cannot patch resource \"nodepools/scale\"");
    let mut console = Terminal::start(&pat.command(&["console"]));
    console.wait_for_row(&["host", "Ready"]);
    console.press("wy");
    console.wait_for_row(&["forbidden", "vnet-admin"]);
    console.press("\rc");
    console.wait_for_row(&["leader", "•••••"]);
    console.quit();

    world.run(&format!("create rolebinding admin --clusterrole vnet-admin {account}"));
    wait_until("the role holds", || pat.play("ann").write(MOVE).finish(), |played| played.success);
    pat.control("checkpoint host").succeeded();
    pat.control("scale fog --replicas 6").succeeded();

    world.run("delete secret vnet-viewer");
    wait_until(
        "the old token is void",
        || viewer.start(&["get", "groups"]).finish(),
        |tried| tried.stderr.contains("viewer token"),
    );
    pat.wait_for_group("host", |_| true);
}
