//! A client whose every frame passes through the test: the shipped sender, on connections of its own.

use std::time::Instant;

use prost::Message;
use quinn::Connection;
use tokio::sync::mpsc;
use tonic::Code;
use vnet_protocol::{Moment, Peer, Sender, SenderId, Session, UserName};
use vnet_wire::proto::players_client::PlayersClient;
use vnet_wire::proto::{LoginRequest, RoomChoice};
use vnet_wire::{Bearer, Dialer, Frame, Keyring};

use crate::world::World;

pub(crate) struct BareClient {
    pub(crate) sender: Sender,
    /// The answer to the login, and all that has been passed to [`Self::read`].
    pub(crate) received: Vec<u8>,
    pub(crate) incoming: mpsc::UnboundedReceiver<Vec<u8>>,
    pub(crate) connections: Vec<(Peer, Connection)>,
    key: [u8; 16],
    began: Instant,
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

impl BareClient {
    /// It connects only to the nodes of `vnet up`.
    pub(crate) async fn log_in(world: &World, user: &str, room: Option<&str>) -> Self {
        let keyring = Keyring::trusting("default", &world.address("authority")).unwrap();
        let channel = vnet_wire::rendezvous_channel(world.address("rendezvous").parse().unwrap(), Some(&keyring));
        let mut players = PlayersClient::new(Bearer::new(&world.token(&["--user", user])).on(channel));
        let (room, session) =
            (room.map(|room| RoomChoice { room: room.into(), ..RoomChoice::default() }), rand::random());
        let request =
            LoginRequest { namespace: "default".into(), world: String::new(), user: user.into(), session, room };
        let placement = loop {
            match players.login(request.clone()).await {
                Err(status) if status.code() == Code::Unavailable => {}
                answer => break answer.unwrap().into_inner(),
            }
        };
        let received = placement.encode_to_vec();
        let spec = placement.spec.unwrap();
        let settings = spec.settings().unwrap();
        let roster = placement.membership.unwrap().into_roster(settings.generation).unwrap();
        let (sink, incoming) = mpsc::unbounded_channel();
        let mut connections = Vec::new();
        for member in roster.members.iter().filter(|member| member.node.starts_with("fog-")) {
            let endpoint = quinn::Endpoint::client(([127, 0, 0, 1], 0).into()).unwrap();
            let connection = Dialer::new(&keyring).dial(endpoint, member.peer.address).await.unwrap();
            tokio::spawn(receive(connection.clone(), sink.clone()));
            connections.push((member.peer, connection));
        }
        let id = SenderId { user: UserName::new(user).unwrap(), session: Session(session) };
        let sender = Sender::new(Moment::default(), id, roster, settings.timing);
        Self { sender, received, incoming, connections, key: spec.key().unwrap(), began: Instant::now() }
    }

    fn now(&self) -> Moment {
        Moment::from_origin(self.began.elapsed())
    }

    /// When [`Self::poll`] next has something.
    pub(crate) fn due(&self) -> tokio::time::Instant {
        (self.began + self.sender.poll_timeout().expect("the session goes on").since(Moment::default())).into()
    }

    /// The frames that the sender wants sent now.
    pub(crate) fn poll(&mut self) -> Vec<(Peer, Frame)> {
        self.sender.handle_timeout(self.now());
        let transmits = std::iter::from_fn(|| self.sender.poll_transmit());
        transmits.map(|(to, submission)| (to, Frame::Submission { to: to.id, key: self.key, submission })).collect()
    }

    pub(crate) fn send(&self, to: Peer, frame: &Frame) {
        for (_, connection) in self.connections.iter().filter(|(peer, _)| *peer == to) {
            connection.send_datagram(frame.encode_onto(Vec::new()).into()).unwrap();
        }
    }

    pub(crate) fn read(&mut self, bytes: &[u8]) {
        for frame in Frame::read(bytes, None).unwrap() {
            let Frame::Answer { from, answer } = frame else { panic!("a player was sent {frame:?}") };
            self.sender.handle_answer(self.now(), from, answer);
        }
        self.received.extend(bytes);
    }
}
