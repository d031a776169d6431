//! Real clients in clusters of ten, who see each other and nobody else.

use std::collections::{BTreeMap, VecDeque};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use tokio::sync::{Semaphore, watch};
use tokio::task::JoinSet;
use vnet_client::{Client, Notice, Outcome, Session};
use vnet_harness::manifests;

pub(crate) const CLUSTER: usize = 10;
/// The distance between the middles of clusters, in a world whose perception range is 100.
const SPACING: i64 = 400;
/// Everyone begins at the origin, which must not become a crowd of its own.
const ARRIVING_AT_ONCE: usize = 24;
const TIMEOUT: Duration = Duration::from_secs(180);

/// The sample with three replicas on three cache nodes, and no group that is always on.
pub(crate) fn manifest(cycle: Duration) -> String {
    let sample = manifests::edited("cycle: 50ms", &format!("cycle: {}ms", cycle.as_millis()));
    let pools = sample.replace("replicas: 6", "replicas: 3").replace("slots: 2000", "slots: 10000");
    pools.replace("extraReplicas: 2", "extraReplicas: 0").rsplit_once("---").unwrap().0.into()
}

#[derive(Default)]
pub(crate) struct Tally {
    pub(crate) moves: u64,
    /// From submitting each move to its confirmation.
    latencies: Vec<Duration>,
    /// Updates of neighbors. Two moves in quick succession may come as one.
    pub(crate) neighbor_updates: u64,
}

impl Tally {
    pub(crate) fn percentile(&self, percent: usize) -> Duration {
        self.latencies[self.latencies.len() * percent / 100]
    }
}

#[derive(Default)]
struct Player {
    tally: Tally,
    open: usize,
    view: Vec<u8>,
    sees: BTreeMap<usize, Vec<u8>>,
}

pub(crate) struct Crowd {
    players: Vec<Arc<Mutex<Player>>>,
    is_moving: watch::Sender<bool>,
    tasks: JoinSet<()>,
}

impl Crowd {
    /// Returns once all stand in their clusters.
    pub(crate) async fn gather(client: &Client, count: usize) -> Self {
        let mut crowd = Self { players: Vec::new(), is_moving: watch::Sender::new(false), tasks: JoinSet::new() };
        let side = (count.div_ceil(CLUSTER) as f64).sqrt().ceil() as usize;
        let arrivals = Arc::new(Semaphore::new(ARRIVING_AT_ONCE));
        for number in 0..count {
            let cluster = number / CLUSTER;
            let place = (number % CLUSTER) as i64;
            let [x, y] = [cluster % side + 1, cluster / side].map(|index| index as i64 * SPACING);
            let client = client.clone();
            let arrivals = arrivals.clone();
            let player = Arc::<Mutex<Player>>::default();
            let is_moving = crowd.is_moving.subscribe();
            crowd.players.push(player.clone());
            crowd.tasks.spawn(async move {
                let arriving = arrivals.acquire().await;
                let session = client.login(&format!("player-{number}")).await.unwrap();
                walk(&session, [x + place % 4 * 12, y + place / 4 * 12], &player).await;
                drop(arriving);
                play(&session, &player, is_moving).await;
            });
        }
        crowd.settle().await;
        crowd
    }

    pub(crate) fn start_moving(&self) {
        self.is_moving.send_replace(true);
    }

    /// What has happened since the last call.
    pub(crate) fn tally(&self) -> Tally {
        let mut all = Tally::default();
        for own in self.players.iter().map(|player| std::mem::take(&mut player.lock().unwrap().tally)) {
            all.moves += own.moves;
            all.neighbor_updates += own.neighbor_updates;
            all.latencies.extend(own.latencies);
        }
        all.latencies.sort();
        all
    }

    /// Stops all, and waits until every move is confirmed and each sees just its cluster, exactly as that is.
    pub(crate) async fn settle(&mut self) {
        self.is_moving.send_replace(false);
        let mut fewest_wrong = usize::MAX;
        let mut last_progress = Instant::now();
        loop {
            tokio::time::sleep(Duration::from_millis(500)).await;
            assert!(self.tasks.try_join_next().is_none(), "a player has failed");
            let views: Vec<Vec<u8>> = self.players.iter().map(|player| player.lock().unwrap().view.clone()).collect();
            let is_wrong = |(number, player): &(usize, &Arc<Mutex<Player>>)| {
                let player = player.lock().unwrap();
                let first = number / CLUSTER * CLUSTER;
                let others = (first..views.len().min(first + CLUSTER)).filter(|other| other != number);
                player.open > 0
                    || !others.map(|other| (other, &views[other])).eq(player.sees.iter().map(|(n, view)| (*n, view)))
            };
            match self.players.iter().enumerate().filter(is_wrong).count() {
                0 => return,
                wrong if wrong < fewest_wrong => {
                    fewest_wrong = wrong;
                    last_progress = Instant::now();
                }
                wrong => assert!(last_progress.elapsed() < TIMEOUT, "{wrong} players lack an update"),
            }
        }
    }
}

impl Player {
    /// Says whether an operation has been confirmed.
    fn handle_notice(&mut self, notice: Option<Notice>) -> bool {
        let number = |user: &str| user.strip_prefix("player-").and_then(|number| number.parse().ok());
        match notice {
            Some(Notice::Settled { outcome: Outcome::Applied, .. }) => {
                self.open -= 1;
                return true;
            }
            Some(Notice::Confirmed(seen)) => seen.view[..].clone_into(&mut self.view),
            Some(Notice::Neighbor(other)) => {
                self.tally.neighbor_updates += 1;
                if let Some(other_number) = number(other.user.as_str()) {
                    other.view[..].clone_into(self.sees.entry(other_number).or_default());
                }
            }
            Some(Notice::Left(user)) => drop(number(user.as_str()).map(|other| self.sees.remove(&other))),
            Some(Notice::Tentative(_) | Notice::Replaced) => {}
            other => panic!("a player was told {other:?}"),
        }
        false
    }
}

fn submit(session: &Session, player: &Mutex<Player>, [dx, dy]: [i64; 2]) {
    player.lock().unwrap().open += 1;
    session.submit(format!(r#"{{"op":"move","dx":{dx},"dy":{dy}}}"#)).unwrap();
}

async fn walk(session: &Session, mut left: [i64; 2], player: &Mutex<Player>) {
    while left != [0, 0] {
        let stride = left.map(|left| left.min(100));
        submit(session, player, stride);
        left = [left[0] - stride[0], left[1] - stride[1]];
    }
    while player.lock().unwrap().open > 0 {
        let notice = session.next().await;
        player.lock().unwrap().handle_notice(notice);
    }
}

/// Each player steps east in every cycle, at a moment of its own, and turns round after 50 steps.
async fn play(session: &Session, player: &Mutex<Player>, mut is_moving: watch::Receiver<bool>) {
    let mut sent = VecDeque::<Instant>::new();
    let mut steps = 0;
    let mut next = None;
    loop {
        tokio::select! {
            notice = session.next() => {
                let mut player = player.lock().unwrap();
                if player.handle_notice(notice) {
                    player.tally.latencies.extend(sent.pop_front().map(|sent| sent.elapsed()));
                }
            }
            Ok(()) = is_moving.changed() => {
                next = is_moving.borrow().then(|| Instant::now() + session.cycle().mul_f64(rand::random()));
            }
            () = tokio::time::sleep_until(next.unwrap_or_else(Instant::now).into()), if next.is_some() => {
                sent.push_back(Instant::now());
                submit(session, player, [if steps / 50 % 2 == 0 { 1 } else { -1 }, 0]);
                player.lock().unwrap().tally.moves += 1;
                steps += 1;
                next = next.map(|next| next + session.cycle());
            }
        }
    }
}
