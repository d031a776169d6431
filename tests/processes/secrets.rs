//! Every byte that a client is sent, read for what it must not hold.

use std::time::{Duration, Instant};

use futures::stream::{self, StreamExt};
use serde_json::{Value, json};
use tokio::sync::mpsc;
use vnet_harness::manifests;
use vnet_harness::modules::{TREASURE, build, keeper, repository};
use vnet_protocol::{Notice, UserName};
use vnet_wire::proto::nodes_client::NodesClient;
use vnet_wire::proto::order::Action;
use vnet_wire::proto::{Heartbeat, Loaded, NodeIdentity, Role};
use vnet_wire::{Frame, Keyring};

use crate::bare::BareClient;
use crate::world::{MOVE, World};

const PATIENCE: Duration = Duration::from_secs(120);

/// Attaches as one more cache node, which says that it has the module but hosts nothing, and passes on the secret of
/// each group that it is given.
async fn spy_on_orders(world: &World, module: &str) -> mpsc::UnboundedReceiver<Vec<u8>> {
    let credentials = vnet_wire::Credentials::read(&world.path("data/credentials")).unwrap();
    let keyring = Keyring::new("default", &credentials).unwrap();
    let channel = vnet_wire::rendezvous_channel(world.address("rendezvous").parse().unwrap(), Some(&keyring));
    let identity = NodeIdentity {
        namespace: "default".into(),
        name: "spy-0".into(),
        pool: "fog".into(),
        role: Role::Cache.into(),
        machine: "spy".into(),
        address: format!("127.0.0.1:{}", crate::world::free_port()),
        rules: vnet_world::Rules::LATEST.0,
        ..NodeIdentity::default()
    };
    let later =
        stream::repeat(()).then(|()| tokio::time::sleep(Duration::from_millis(200))).map(|()| Heartbeat::default());
    let loaded = vec![Loaded { module: module.into(), ..Loaded::default() }];
    let heartbeats =
        stream::iter([Heartbeat { identity: Some(identity), loaded, ..Heartbeat::default() }]).chain(later);
    let mut orders = NodesClient::new(channel).attach(heartbeats).await.unwrap().into_inner();
    let (found, secrets) = mpsc::unbounded_channel();
    tokio::spawn(async move {
        while let Ok(Some(order)) = orders.message().await {
            if let Some(Action::Host(host)) = order.action
                && let Some(environment) = host.environment
            {
                let _ = found.send(environment.secret.to_vec());
            }
        }
    });
    secrets
}

/// Plays until a notice meets `is_last`.
async fn play_until(client: &mut BareClient, mut is_last: impl FnMut(&Notice) -> bool) {
    let began = Instant::now();
    while !std::iter::from_fn(|| client.sender.poll_notice()).any(|notice| is_last(&notice)) {
        assert!(began.elapsed() < PATIENCE, "the awaited notice has not come");
        client.poll().iter().for_each(|(to, frame)| client.send(*to, frame));
        if let Ok(Some(bytes)) = tokio::time::timeout_at(client.due(), client.incoming.recv()).await {
            client.read(&bytes);
        }
    }
}

/// Returns the answer to the login, and all that any node has sent.
async fn record(world: &World, user: &str, is_last: impl Fn(&Notice) -> bool) -> Vec<u8> {
    let mut client = BareClient::log_in(world, user, None).await;
    play_until(&mut client, is_last).await;
    client.received
}

fn holds(bytes: &[u8], part: &[u8]) -> bool {
    bytes.windows(part.len()).any(|window| window == part)
}

#[tokio::test(flavor = "multi_thread")]
async fn a_neighbor_is_sent_no_private_field_and_nobody_is_sent_a_seed() {
    const PRIVATE: &str = "what ann keeps to herself, and no other";
    let manifest = manifests::edited("replicas: 6", "replicas: 3");
    let world = World::of(manifest.rsplit_once("---").unwrap().0);
    let pushed = world.push(&keeper(1, false), &[]).succeeded().last_json();
    let mut secrets = spy_on_orders(&world, pushed["module"].as_str().unwrap()).await;
    let mut ann = world.play("ann");
    ann.write(format!("\"={PRIVATE}\"\n")).wait_to_see("ann", |view| view[0] == PRIVATE[..TREASURE.len()]);

    let sees_ann = |notice: &Notice| matches!(notice, Notice::Neighbor(other) if other.view == "100000001");
    let to_neighbor = record(&world, "bob", sees_ann).await;
    let to_owner = record(&world, "ann", |notice| matches!(notice, Notice::Confirmed(_))).await;
    let both = async { [secrets.recv().await.unwrap(), secrets.recv().await.unwrap()] };
    let secrets = tokio::time::timeout(PATIENCE, both).await.expect("the spy has been given both groups");
    assert!(holds(&to_owner, &PRIVATE.as_bytes()[..TREASURE.len()]) && holds(&to_neighbor, b"100000001"));
    assert!(secrets[0].len() == 32 && secrets[0] != secrets[1]);
    for part in PRIVATE.as_bytes().windows(8) {
        assert!(!holds(&to_neighbor, part), "{}", to_neighbor.escape_ascii());
    }
    for part in secrets.iter().flat_map(|secret| secret.windows(8)) {
        assert!(!holds(&to_neighbor, part) && !holds(&to_owner, part));
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_member_who_poses_as_another_loses_the_connection_and_moves_nobody() {
    let world = World::sample();
    let mut ann = world.join("ann", "hall/a");
    let mut mallory = BareClient::log_in(&world, "mallory", Some("hall/a")).await;
    ann.wait_to_see("ann", |view| view["players"]["mallory"].is_object());
    play_until(&mut mallory, |notice| matches!(notice, Notice::Confirmed(_))).await;
    mallory.sender.submit(MOVE.into()).unwrap();
    let mut frames = Vec::new();
    while frames.is_empty() {
        tokio::time::sleep_until(mallory.due()).await;
        frames = mallory.poll();
    }
    for (to, mut frame) in frames {
        let Frame::Submission { submission, .. } = &mut frame else { unreachable!() };
        submission.events.sender.user = UserName::new("ann").unwrap();
        mallory.send(to, &frame);
    }
    for (_, connection) in &mallory.connections {
        assert!(connection.closed().await.to_string().contains("a player can act only as itself"));
    }
    let players = ann.write(MOVE).finish().succeeded().last_json()["state"]["players"].take();
    assert_eq!([&players["ann"]["x"], &players["mallory"]["x"]], [1, 0]);
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs Rust for WebAssembly"]
async fn in_duel_no_byte_shows_the_other_hand_or_a_card_that_lies_face_down() {
    let world = World::of_module(&build(&repository(), "duel"));
    let mut ann = world.join("ann", "table");
    assert_eq!(ann.wait_to_see("ann", Value::is_object)["hand"], Value::Null);
    let mut bob = BareClient::log_in(&world, "bob", Some("table")).await;
    let hand = ann.wait_to_see("ann", |view| view["hand"].is_array())["hand"].take();
    ann.write(format!("{}\n", json!({"op": "lay", "card": hand[0]})));
    let mut view = Value::Null;
    play_until(&mut bob, |notice| {
        assert!(!matches!(notice, Notice::Tentative(_)));
        if let Notice::Confirmed(seen) = notice {
            view = serde_json::from_slice(&seen.view).unwrap();
        }
        view["players"][0]["hasLaid"] == true
    })
    .await;
    let is_sent = |hand: &Value| {
        Vec::from_iter(hand.as_array().unwrap().iter().map(|card| holds(&bob.received, card.to_string().as_bytes())))
    };
    assert_eq!((is_sent(&hand), is_sent(&view["hand"])), (vec![false; 5], vec![true; 5]));
}
