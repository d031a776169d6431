//! `vnet sim`.

use crate::world::vnet;

#[test]
fn a_seed_fixes_a_simulated_session() {
    let run = |seed| {
        let arguments = ["sim", "run", "--network", "paper", "--loss", "0.3", "--cycles", "50", "--seed", seed];
        vnet().start(&arguments).finish().succeeded().last_json()
    };
    let first = run("7");
    let again = run("7");
    let other = run("8");
    assert_eq!(first, again);
    assert_ne!(first["digest"], other["digest"]);
    assert_eq!(first["deliveryRate"], 1.0);
    assert!(first["firstMs"]["mean"].as_f64() >= Some(200.0), "an answer cannot beat two hops of 100 ms: {first}");
}

#[test]
fn a_network_that_makes_no_sense_is_refused() {
    let run = |flags: &[&str]| vnet().start(&[&["sim", "run", "--network"], flags].concat()).finish();
    run(&["paper", "--loss", "1.5"]).refused_with("loss is a probability");
    run(&["paper", "--loss", "NaN"]).refused_with("loss is a probability");
    run(&["paper", "--loss", "0.3", "--jitter", "50"]).refused_with("cannot be used with");
    run(&["one-site", "--jitter", "50"]).refused_with("only with --network paper");
}

#[test]
fn each_protocol_can_be_measured_and_the_fast_one_is_confirmed_before_raft() {
    let confirmed = |protocol| {
        let arguments = ["sim", "run", "--network", "three-sites", "--cycles", "100", "--protocol", protocol];
        vnet().start(&arguments).finish().succeeded().last_json()["confirmedMs"]["mean"].as_f64().unwrap()
    };
    let means = ["primary-backup", "fast", "raft", "consensus"].map(confirmed);
    assert!(means.is_sorted(), "{means:?}");
}

#[test]
fn a_swarm_runs_the_seeds_that_it_is_given() {
    let swarm = |seeds| vnet().start(&["sim", "swarm", "--trace", "--seeds", seeds]).finish();
    for (seeds, runs) in [("3..6", 3), ("7..=7", 1)] {
        let summary = swarm(seeds).succeeded().last_json();
        assert_eq!([&summary["runs"], &summary["violations"]], [runs, 0]);
    }
    assert_eq!(swarm("7..=7").stderr, swarm("7..8").stderr);
    swarm("7..7").refused_with("holds no seed");
    swarm("7").refused_with("must be a range");
}

#[test]
fn the_papers_experiments_give_a_table_and_a_plot_each() {
    let folder = tempfile::TempDir::new().unwrap();
    vnet().start(&["sim", "paper", "--cycles", "20", "--out", folder.path().to_str().unwrap()]).finish().succeeded();
    let read = |name: String| std::fs::read_to_string(folder.path().join(name)).unwrap();
    for name in (11..=18)
        .chain([3])
        .map(|number| format!("figure-{number}"))
        .chain(["table-2-delay".into(), "table-2-loss".into()])
    {
        assert!(
            read(format!("{name}.csv")).lines().count() > 3 && read(format!("{name}.svg")).contains("<polyline"),
            "{name}"
        );
    }
    assert!(read("table-2-delay.csv".into()).contains("\"Raft\",100,200\n"), "Raft takes two more hops");
}

#[test]
fn a_cluster_loses_a_quarter_of_its_machines_and_too_few_nodes_are_refused() {
    let cluster = |nodes| vnet().start(&["sim", "cluster", "--players", "16", "--nodes", nodes]).finish();
    assert_eq!(cluster("16").succeeded().last_json()["groupsHit"], 12);
    cluster("3").refused_with("16..=1000");
}
