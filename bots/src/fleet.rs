//! Many bots that log in, play and are judged together.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::time::Duration;

use anyhow::{Context, Result, bail};
use tokio::sync::watch;
use tokio::task::JoinSet;
use tokio::time::Instant;
use vnet_client::{Client, LoginError, RoomChoice, Session};

use crate::bot::{Observed, audit};
use crate::report::Report;
use crate::views::{Watched, check_views};

const CONCURRENT_LOGINS: usize = 16;
const CONCURRENT_JOINS: usize = 256;
const LOGOUT_TIMEOUT: Duration = Duration::from_secs(3);

struct Bot {
    user: String,
    session: Session,
}

/// Bots that have logged in.
pub struct Fleet {
    bots: Vec<Bot>,
}

impl Fleet {
    /// Logs in `count` bots, which must be at least one. If any login fails, the other bots are logged out. With a
    /// `room`, each joins that room or one of that kind.
    pub async fn log_in(client: &Client, count: u32, room: Option<&str>) -> Result<Self> {
        // The names are fresh, because a bot's checks hold only if nobody else moves its avatar.
        let run: u32 = rand::random();
        let users: Vec<String> = (1..=count).map(|number| format!("bot-{run:08x}-{number}")).collect();
        let admitted = Arc::new(AtomicU32::new(0));
        let login = |user: String| {
            let (client, admitted) = (client.clone(), admitted.clone());
            let room = room.map(RoomChoice::join_or_create);
            async move {
                // A busy world lets players in slowly, so a bot tries again for as long as others get in.
                let session = loop {
                    let before = admitted.load(Relaxed);
                    let result = match room.clone() {
                        Some(room) => client.join(&user, room).await,
                        None => client.login(&user).await,
                    };
                    if !matches!(result, Err(LoginError::Unavailable(_))) || admitted.load(Relaxed) == before {
                        break result;
                    }
                };
                admitted.fetch_add(session.is_ok().into(), Relaxed);
                let session = session.with_context(|| format!("{user} cannot log in"))?;
                anyhow::Ok(Bot { user, session })
            }
        };
        let mut bots = Vec::new();
        // Each avatar is a new group, and most joins are not.
        for batch in users.chunks(if room.is_some() { CONCURRENT_JOINS } else { CONCURRENT_LOGINS }) {
            let mut failure = None;
            for result in batch.iter().cloned().map(login).collect::<JoinSet<_>>().join_all().await {
                match result {
                    Ok(bot) => bots.push(bot),
                    Err(error) => failure = Some(error),
                }
            }
            if let Some(error) = failure {
                bots.into_iter().map(|bot| bot.session.logout()).collect::<JoinSet<_>>().join_all().await;
                return Err(error);
            }
        }
        Ok(Self { bots })
    }

    /// Plays for `duration`. The first time that `interrupted` returns, play ends early; the second time, this fails.
    pub async fn play(self, duration: Duration, mut interrupted: impl AsyncFnMut()) -> Result<Report> {
        let count = self.bots.len() as u32;
        let end = watch::Sender::new(Instant::now() + duration);
        let range = self.bots[0].session.perception_range();
        let mut playing = JoinSet::new();
        let mut watched = Vec::new();
        for Bot { user, session } in self.bots {
            let (observed, watcher) = watch::channel(Observed::default());
            let end = end.subscribe();
            watched.push(Watched { user: user.clone(), room: session.room().cloned(), observed: watcher });
            playing.spawn(async move {
                let findings = audit(&session, &user, count, end, observed).await;
                let _ = tokio::time::timeout(LOGOUT_TIMEOUT, session.logout()).await;
                findings
            });
        }
        let interruptions = async {
            interrupted().await;
            end.send_modify(|end| *end = Instant::now().min(*end));
            interrupted().await;
        };
        let views = tokio::select! {
            views = check_views(watched, range) => views,
            () = interruptions => bail!("interrupted twice"),
        };
        Ok(Report::new(playing.join_all().await, views))
    }
}
