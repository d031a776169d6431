//! Every byte that a client is sent, read for what it must not hold.

use std::time::{Duration, Instant};

use futures::stream::{self, StreamExt};
use prost::Message;
use quinn::Connection;
use tokio::sync::mpsc;
use tonic::Code;
use vnet_harness::manifests;
use vnet_harness::modules::{TREASURE, keeper};
use vnet_protocol::{Moment, Notice, Sender, SenderId, Session, UserName};
use vnet_wire::proto::nodes_client::NodesClient;
use vnet_wire::proto::order::Action;
use vnet_wire::proto::players_client::PlayersClient;
use vnet_wire::proto::{Heartbeat, Loaded, LoginRequest, NodeIdentity, Role};
use vnet_wire::{Bearer, Dialer, Frame, Keyring};

use crate::world::World;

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

async fn receive(connection: Connection, bytes: mpsc::UnboundedSender<Vec<u8>>) -> Option<()> {
    loop {
        let received = tokio::select! {
            datagram = connection.read_datagram() => datagram.ok()?.to_vec(),
            stream = connection.accept_uni() => stream.ok()?.read_to_end(1 << 20).await.ok()?,
        };
        bytes.send(received).ok()?;
    }
}

/// Plays until a notice meets `is_last`. Returns the answer to the login, and all that any node has sent.
async fn record(world: &World, user: &str, is_last: impl Fn(&Notice) -> bool) -> Vec<u8> {
    let keyring = Keyring::trusting("default", &world.address("authority")).unwrap();
    let channel = vnet_wire::rendezvous_channel(world.address("rendezvous").parse().unwrap(), Some(&keyring));
    let mut players = PlayersClient::new(Bearer::new(&world.token(&["--user", user])).on(channel));
    let request = LoginRequest { namespace: "default".into(), world: String::new(), user: user.into(), session: 1 };
    let placement = loop {
        match players.login(request.clone()).await {
            Err(status) if status.code() == Code::Unavailable => {}
            answer => break answer.unwrap().into_inner(),
        }
    };
    let mut all = placement.encode_to_vec();
    let spec = placement.spec.unwrap();
    let settings = spec.settings().unwrap();
    let roster = placement.membership.unwrap().into_roster(settings.generation).unwrap();
    let (sink, mut incoming) = mpsc::unbounded_channel();
    let mut connections = Vec::new();
    for member in roster.members.iter().filter(|member| &*member.node != "spy-0") {
        let endpoint = quinn::Endpoint::client(([127, 0, 0, 1], 0).into()).unwrap();
        let connection = Dialer::new(&keyring).dial(endpoint, member.peer.address).await.unwrap();
        tokio::spawn(receive(connection.clone(), sink.clone()));
        connections.push((member.peer, connection));
    }

    let began = Instant::now();
    let now = || Moment::from_origin(began.elapsed());
    let id = SenderId { user: UserName::new(user).unwrap(), session: Session(1) };
    let mut sender = Sender::new(now(), id, roster, settings.timing);
    while !std::iter::from_fn(|| sender.poll_notice()).any(|notice| is_last(&notice)) {
        assert!(began.elapsed() < PATIENCE, "the awaited notice has not come");
        sender.handle_timeout(now());
        while let Some((to, submission)) = sender.poll_transmit() {
            let frame = Frame::Submission { to: to.id, key: spec.key().unwrap(), submission }.encode_onto(Vec::new());
            for (_, connection) in connections.iter().filter(|(peer, _)| *peer == to) {
                connection.send_datagram(frame.clone().into()).unwrap();
            }
        }
        let wait = sender.poll_timeout().unwrap().since(now());
        if let Ok(Some(bytes)) = tokio::time::timeout(wait, incoming.recv()).await {
            for frame in Frame::read(&bytes, None).unwrap() {
                let Frame::Answer { from, answer } = frame else { panic!("a player was sent {frame:?}") };
                sender.handle_answer(now(), from, answer);
            }
            all.extend(bytes);
        }
    }
    all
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
