//! `vnet sim`.

use crate::world::vnet;

#[test]
fn a_seed_fixes_a_simulated_session() {
    let run = |seed| {
        let arguments = ["sim", "run", "--network", "paper", "--loss", "0.3", "--cycles", "50", "--seed", seed];
        vnet().start(&arguments).finish().succeeded().last_json()
    };
    let (first, again, other) = (run("7"), run("7"), run("8"));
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
