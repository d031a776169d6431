//! Clients that speak the wire themselves, and break its rules.

use std::process::Command;
use std::time::Duration;

use quinn::{Connection, ConnectionError};
use tokio::task::JoinSet;
use tonic::Code;
use tonic::transport::Channel;
use vnet_harness::{Running, assert_nothing_lost, manifests};
use vnet_protocol::message::{Events, Submission};
use vnet_protocol::{ConfigurationNumber, Cycle, Moment, ReplicaId, SenderId, Seq, Session, UserName};
use vnet_wire::proto::archive_client::ArchiveClient;
use vnet_wire::proto::content_client::ContentClient;
use vnet_wire::proto::internal_client::InternalClient;
use vnet_wire::proto::nodes_client::NodesClient;
use vnet_wire::proto::players_client::PlayersClient;
use vnet_wire::proto::{
    AdvanceRequest, Blobs, Head, Heartbeat, ListRequest, LoginRequest, Member, Placement, Saves, StoredUser, WorldName,
};
use vnet_wire::{Authority, Authorized, Bearer, Dialer, Frame, Keyring, Subject};

use crate::world::World;

/// A player with a token of their own.
#[derive(Clone)]
struct Mallory {
    keyring: Keyring,
    rendezvous: Channel,
    token: Bearer,
}

impl Mallory {
    fn new(world: &World) -> Self {
        let keyring = Keyring::trusting("default", &world.address("authority")).unwrap();
        let rendezvous = vnet_wire::rendezvous_channel(world.address("rendezvous").parse().unwrap(), Some(&keyring));
        Self { keyring, rendezvous, token: Bearer::new(&world.token(&["--user", "mallory"])) }
    }

    fn players(&self) -> PlayersClient<Authorized> {
        PlayersClient::new(self.token.on(self.rendezvous.clone()))
    }

    fn request() -> LoginRequest {
        LoginRequest {
            namespace: "default".into(),
            world: String::new(),
            user: "mallory".into(),
            session: 1,
            room: None,
        }
    }

    async fn login(&self) -> (Member, [u8; 16]) {
        loop {
            match self.players().login(Self::request()).await {
                Err(status) if status.code() == Code::Unavailable => {}
                answer => {
                    let Placement { spec, membership, .. } = answer.unwrap().into_inner();
                    return (membership.unwrap().members.remove(0), spec.unwrap().key().unwrap());
                }
            }
        }
    }

    /// A storage node, and a pass for it.
    async fn storage(&self) -> (Channel, Bearer) {
        let found = self.players().find_storage(WorldName { namespace: "default".into(), world: String::new() }).await;
        let found = found.unwrap().into_inner();
        (vnet_wire::storage_channel(&found.addresses[0], &self.keyring).unwrap(), Bearer::new(&found.pass))
    }
}

async fn dial(keyring: &Keyring, member: &Member) -> std::io::Result<Connection> {
    Dialer::new(keyring)
        .dial(quinn::Endpoint::client(([127, 0, 0, 1], 0).into())?, member.address.parse().unwrap())
        .await
}

fn submission(member: &Member, key: [u8; 16], user: &str) -> Vec<u8> {
    let sender = SenderId { user: UserName::new(user).unwrap(), session: Session(1) };
    let events = Events {
        sender,
        since: Cycle(1),
        earlier: Seq(0),
        events: Default::default(),
        first: Seq(0),
        operations: Default::default(),
    };
    let configuration = ConfigurationNumber(1);
    let sent = Moment(0);
    let submission =
        Submission { configuration, sent, paths: Default::default(), seen: None, subscription: None, events };
    Frame::Submission { to: ReplicaId(member.replica), key, submission }.encode_onto(Vec::new())
}

/// Sends these bytes, so many times in each millisecond, until the node ends the connection. Returns its reason.
async fn refusal(connection: Connection, bytes: Vec<u8>, times: usize) -> String {
    let send = async {
        loop {
            for _ in 0..times {
                if connection.send_datagram(bytes.clone().into()).is_err()
                    && let Ok(mut stream) = connection.open_uni().await
                {
                    let _ = stream.write_all(&bytes).await;
                }
            }
            tokio::time::sleep(Duration::from_millis(1)).await;
        }
    };
    let closed = tokio::select! {
        closed = tokio::time::timeout(Duration::from_secs(60), connection.closed()) => closed,
        never = send => never,
    };
    match closed.expect("the node has put up with it") {
        ConnectionError::ApplicationClosed(close) => String::from_utf8_lossy(&close.reason).into(),
        other => other.to_string(),
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_peer_with_no_certificate_or_a_foreign_one_is_refused() {
    let world = World::sample();
    let mallory = Mallory::new(&world);
    let (member, key) = mallory.login().await;
    let (storage, pass) = mallory.storage().await;

    let heartbeats = tonic::codegen::tokio_stream::once(Heartbeat::default());
    let attached = NodesClient::new(mallory.token.on(mallory.rendezvous.clone())).attach(heartbeats).await;
    assert!(attached.unwrap_err().message().contains("only for nodes"));
    let saved = InternalClient::new(pass.on(storage.clone())).save(Saves::default()).await;
    assert!(saved.unwrap_err().message().contains("only for nodes"));
    let listed = ArchiveClient::new(pass.on(storage.clone())).list(ListRequest::default()).await;
    assert!(listed.unwrap_err().message().contains("only for administrators"));
    let elsewhere = StoredUser { world: "arena".into(), name: "mallory".into() };
    let head = ContentClient::new(pass.on(storage.clone())).get_head(elsewhere).await;
    assert_eq!(head.unwrap_err().message(), "this pass is for world plaza");
    assert_eq!(ContentClient::new(storage).put(Blobs::default()).await.unwrap_err().code(), Code::Unauthenticated);

    let message =
        Frame::GroupMessage { from: ReplicaId(1), to: vec![ReplicaId(member.replica)].into(), message: "".into() };
    for (bytes, cause) in [
        (message.encode_onto(Vec::new()), "a player sends only submissions"),
        (submission(&member, [0; 16], "mallory"), "that is not the group's key: log in as its owner"),
        (submission(&member, key, "host"), "a player can act only as itself"),
    ] {
        assert_eq!(refusal(dial(&mallory.keyring, &member).await.unwrap(), bytes, 1).await, cause);
    }

    // It trusts the world's nodes, and shows a node's certificate from an authority of its own.
    let mut forged = Authority::generate().unwrap().issue(Subject::Node, "default").unwrap();
    forged.authority = std::fs::read_to_string(world.path("data/credentials/ca.crt")).unwrap();
    let cause = match dial(&Keyring::new("default", &forged).unwrap(), &member).await {
        Ok(connection) => refusal(connection, message.encode_onto(Vec::new()), 1).await,
        Err(error) => error.to_string(),
    };
    assert!(cause.contains("UnknownIssuer"), "{cause}");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_player_cannot_store_an_inventory_that_stops_a_backup_and_an_administrators_can_be_left_out() {
    let world = World::sample();
    let player = Mallory::new(&world);
    let administrator = Mallory { token: Bearer::new(&world.address("token")), ..player.clone() };
    let backup =
        |flags: &[&str]| world.start(&[&["backup", world.path("backup").to_str().unwrap()], flags].concat()).finish();
    for (holder, is_player) in [(player, true), (administrator, false)] {
        let (storage, pass) = holder.storage().await;
        let mut node = ContentClient::new(pass.on(storage));
        let stored = node.put(Blobs { blobs: vec!["no tree".into()] }).await.unwrap().into_inner();
        for (version, root) in [(1, stored.addresses[0].clone()), (2, vec![7; 32].into())] {
            let user = Some(StoredUser { world: "plaza".into(), name: "mallory".into() });
            let head = Some(Head { version: if is_player { 1 } else { version }, root, era: stored.era, pool: 0 });
            assert_eq!(node.advance(AdvanceRequest { user, head }).await.is_err(), is_player);
            if is_player {
                backup(&[]).succeeded();
            } else {
                backup(&[]).refused_with("the inventory of user \"mallory\" is damaged");
                assert_eq!(backup(&["--skip-damaged"]).succeeded().last_json()["skipped"][0], "mallory");
            }
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_seventeenth_session_is_refused() {
    let mut world = World::of(&manifests::edited("cycle: 50ms", "cycle: 200ms"));
    let client = vnet_client::Client::new(&world.url()).unwrap();
    let mut sessions = Vec::new();
    for _ in 0..16 {
        sessions.push(client.login("mallory").await.unwrap());
        sessions.last().unwrap().next().await;
    }
    // The nodes' next heartbeats tell the Rendezvous of the last one.
    let cycle = world.wait_for_group("mallory", |_| true)["cycle"].as_u64().unwrap();
    world.wait_for_group("mallory", |group| group["cycle"].as_u64() > Some(cycle + 10));
    world.play("mallory").finish().refused_with("at most 16 sessions");
}

#[tokio::test(flavor = "multi_thread")]
async fn under_a_memory_cap_oversized_input_and_a_flood_leave_the_others_confirmed() {
    let world = World::sample();
    let pids = || world.nodes().iter().map(|node| node["pid"].to_string()).collect::<Vec<_>>();
    let before = pids();
    for pid in &before {
        Running::start(Command::new("prlimit").args(["--pid", pid, &format!("--data={}", 128 << 20)]))
            .finish()
            .succeeded();
    }
    let mallory = Mallory::new(&world);
    let mut bots = world.start_bots(3);
    let (member, key) = mallory.login().await;
    let (storage, pass) = mallory.storage().await;

    let mut floods = JoinSet::new();
    for round in 0..32 {
        let (bytes, cause) = match round % 2 {
            0 => (submission(&member, key, "mallory").repeat(20), "at most 500 frames a second"),
            _ => (vec![0; 16 << 20], "a frame has at most 16384 bytes"),
        };
        let connection = dial(&mallory.keyring, &member).await.unwrap();
        floods.spawn(async move { (refusal(connection, bytes, 8).await, cause) });
    }
    for (reason, cause) in floods.join_all().await {
        assert!(reason.contains(cause), "{reason}");
    }

    // Together these are several times the cap.
    let put = |blobs: Vec<_>| {
        let mut node = ContentClient::new(pass.on(storage.clone()));
        async move { node.put(Blobs { blobs }).await.err().map(|status| status.message().to_owned()).unwrap_or_default() }
    };
    assert!(put(vec![vec![0; 6 << 20].into()]).await.contains("too large"));
    let batch = vec![vec![7; 2 << 20].into()];
    let answers = (0..150).map(|_| put(batch.clone())).collect::<JoinSet<_>>().join_all().await;
    assert!(answers.iter().any(|answer| answer.contains("at most 8 requests")), "{answers:?}");

    let logins = (0..1000)
        .map(|_| mallory.players())
        .map(|mut players| async move { players.login(Mallory::request()).await.err() });
    let answers = logins.collect::<JoinSet<_>>().join_all().await;
    assert!(answers.iter().flatten().any(|status| status.message() == "a user may ask 20 times a second"));

    assert_nothing_lost(bots.interrupt());
    assert_eq!(pids(), before);
}
