//! Members of one hall. Each goes east at random moments, once a cycle on average, and times the moves of the others.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use serde_json::Value;
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep, sleep_until};
use vnet_client::{Client, Notice, Session};

use crate::world::MOVE;

pub(crate) const ROOM: &str = "hall/a";

#[derive(Default)]
pub(crate) struct Sightings {
    /// From each move until each other member saw it.
    pub(crate) delays: Vec<Duration>,
    /// Between two confirmed views of one member.
    pub(crate) longest_gap: Duration,
}

#[derive(Default)]
struct Shared {
    /// When each user made each move.
    moves: BTreeMap<String, Vec<Instant>>,
    sightings: Sightings,
    is_over: bool,
}

pub(crate) struct Members {
    shared: Arc<Mutex<Shared>>,
    tasks: JoinSet<()>,
}

/// Returns once it has seen every move of every member.
async fn play(user: String, session: Session, shared: Arc<Mutex<Shared>>) {
    let mut seen: BTreeMap<String, usize> = BTreeMap::new();
    let (mut next, mut last_view) = (Instant::now(), Instant::now());
    loop {
        tokio::select! {
            () = sleep_until(next) => {
                next += session.cycle().mul_f64(0.5 + rand::random::<f64>());
                let mut shared = shared.lock().unwrap();
                if !shared.is_over {
                    shared.moves.entry(user.clone()).or_default().push(Instant::now());
                    session.submit(MOVE).unwrap();
                } else if shared.moves.iter().all(|(other, moves)| seen.get(other) == Some(&moves.len())) {
                    return;
                }
            }
            notice = session.next() => if let Notice::Confirmed(view) = notice.unwrap() {
                let (now, view) = (Instant::now(), serde_json::from_slice::<Value>(&view.view).unwrap());
                let Shared { moves, sightings, .. } = &mut *shared.lock().unwrap();
                sightings.longest_gap = sightings.longest_gap.max(now - std::mem::replace(&mut last_view, now));
                for (other, moves) in moves.iter() {
                    let x = view["players"][other]["x"].as_u64().unwrap_or(0) as usize;
                    let new = &moves[seen.insert(other.clone(), x).unwrap_or(0)..x];
                    sightings.delays.extend(new.iter().filter(|_| *other != user).map(|at| now - *at));
                }
            },
        }
    }
}

impl Members {
    pub(crate) async fn join(client: &Client, count: usize) -> Self {
        let mut members = Self { shared: Arc::default(), tasks: JoinSet::new() };
        for user in (0..count).map(|number| format!("u{number}")) {
            let session = client.join(&user, ROOM).await.unwrap();
            members.tasks.spawn(play(user, session, members.shared.clone()));
        }
        members
    }

    pub(crate) fn take_sightings(&self) -> Sightings {
        std::mem::take(&mut self.shared.lock().unwrap().sightings)
    }

    /// Checks that play has not stopped, and that every move has reached every member once.
    pub(crate) async fn finish(mut self) -> Sightings {
        self.shared.lock().unwrap().is_over = true;
        tokio::select! {
            _ = std::mem::take(&mut self.tasks).join_all() => self.take_sightings(),
            () = sleep(Duration::from_secs(30)) => panic!("a move has not arrived"),
        }
    }
}
