//! Real clients that stand in clusters of ten, and move when they are told to, whether or not the world keeps up.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use tokio::sync::watch;
use tokio::task::JoinSet;
use vnet_client::{Client, Notice, Outcome, Session};

const CLUSTER: usize = 10;
const SPACING: i64 = 400;
const CLUSTERS_PER_ROW: usize = 8;

#[derive(Clone, Copy)]
pub(crate) struct Move {
    pub(crate) player: usize,
    pub(crate) submitted: Instant,
    pub(crate) confirmed: Instant,
    pub(crate) slowdown: f64,
}

#[derive(Default)]
pub(crate) struct Record {
    pub(crate) moves: Vec<Move>,
    pub(crate) logged_in: usize,
    pub(crate) open_moves: usize,
    /// Sessions that have ended, groups that were rebuilt, and moves that were not applied.
    pub(crate) mishaps: usize,
    pub(crate) most_slowdown: f64,
}

pub(crate) struct Players {
    client: Client,
    pub(crate) record: Arc<Mutex<Record>>,
    /// The players with a lower number than this move.
    pub(crate) moving: watch::Sender<usize>,
    tasks: JoinSet<()>,
}

impl Players {
    pub(crate) fn new(client: Client) -> Self {
        Self { client, record: Arc::default(), moving: watch::Sender::new(0), tasks: JoinSet::new() }
    }

    /// Has more players log in at once, until there are that many. Each goes on trying.
    pub(crate) fn grow_to(&mut self, count: usize) {
        for number in self.tasks.len()..count {
            let (client, record, moving) = (self.client.clone(), self.record.clone(), self.moving.subscribe());
            self.tasks.spawn(async move {
                let session = loop {
                    if let Ok(session) = client.login(&format!("player-{number}")).await {
                        break session;
                    }
                };
                record.lock().unwrap().logged_in += 1;
                play(number, &session, &record, moving).await;
            });
        }
    }

    /// The moves that were confirmed in each second between the two times.
    pub(crate) fn rate(&self, from: Instant, to: Instant) -> f64 {
        let record = self.record.lock().unwrap();
        record.moves.iter().filter(|own| (from..to).contains(&own.confirmed)).count() as f64 / (to - from).as_secs_f64()
    }

    /// The median and the 99th percentile of confirmation, of the chosen moves.
    pub(crate) fn latency(&self, chosen: impl Fn(&Move) -> bool) -> [Duration; 2] {
        let record = self.record.lock().unwrap();
        let mut all: Vec<_> =
            record.moves.iter().filter(|own| chosen(own)).map(|own| own.confirmed - own.submitted).collect();
        all.sort();
        [50, 99].map(|percent| all.get(all.len() * percent / 100).copied().unwrap_or(Duration::MAX))
    }
}

/// The strides from the origin to a player's place.
fn way(number: usize) -> impl Iterator<Item = [i64; 2]> {
    let (cluster, place) = (number / CLUSTER, (number % CLUSTER) as i64);
    let [x, y] = [cluster % CLUSTERS_PER_ROW + 1, cluster / CLUSTERS_PER_ROW].map(|index| index as i64 * SPACING);
    let left = [x + place % 4 * 12, y + place / 4 * 12];
    (0..).map(move |stride| left.map(|left| (left - 100 * stride).clamp(0, 100))).take_while(|stride| *stride != [0, 0])
}

async fn play(player: usize, session: &Session, record: &Mutex<Record>, mut moving: watch::Receiver<usize>) {
    let submit = |[dx, dy]: [i64; 2]| {
        let is_taken = session.submit(format!(r#"{{"op":"move","dx":{dx},"dy":{dy}}}"#)).is_ok();
        record.lock().unwrap().open_moves += usize::from(is_taken);
        is_taken
    };
    // The way to its place is not measured.
    let mut open: VecDeque<Option<Instant>> = way(player).filter(|stride| submit(*stride)).map(|_| None).collect();
    let mut steps = 0;
    let mut next: Option<Instant> = None;
    moving.mark_changed();
    loop {
        tokio::select! {
            notice = session.next() => match notice {
                Some(Notice::Settled { outcome, .. }) => {
                    let mut record = record.lock().unwrap();
                    record.open_moves -= 1;
                    record.mishaps += usize::from(outcome != Outcome::Applied);
                    record.most_slowdown = record.most_slowdown.max(session.slowdown());
                    let submitted = open.pop_front().flatten();
                    record.moves.extend(submitted.map(|submitted| Move { player, submitted, confirmed: Instant::now(), slowdown: session.slowdown() }));
                }
                Some(Notice::RolledBack(_) | Notice::Ended(_)) => record.lock().unwrap().mishaps += 1,
                Some(_) => {}
                None => return,
            },
            Ok(()) = moving.changed() => {
                let first = || Instant::now() + session.cycle().mul_f64(rand::random());
                next = (player < *moving.borrow()).then(|| next.unwrap_or_else(first));
            }
            () = tokio::time::sleep_until(next.unwrap_or_else(Instant::now).into()), if next.is_some() => {
                if submit([if steps / 50 % 2 == 0 { 1 } else { -1 }, 0]) {
                    // The time counts from when the move was due, so a late client hides no wait.
                    open.push_back(next);
                    steps += 1;
                }
                next = next.map(|next| next + session.cycle());
            }
        }
    }
}
