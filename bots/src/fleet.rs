//! Many bots that log in, play and are judged together.

use std::time::Duration;

use anyhow::{Context, Result, bail};
use tokio::sync::watch;
use tokio::task::JoinSet;
use tokio::time::Instant;
use vnet_client::{Client, Session};

use crate::bot::{Observed, audit};
use crate::report::Report;
use crate::views::check_views;

const CONCURRENT_LOGINS: usize = 16;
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
    /// Logs in `count` bots, which must be at least one. If any login fails, the other bots are logged out.
    pub async fn log_in(client: &Client, count: u32) -> Result<Self> {
        // The names are fresh, because a bot's checks hold only if nobody else moves its avatar.
        let run: u32 = rand::random();
        let users: Vec<String> = (1..=count).map(|number| format!("bot-{run:08x}-{number}")).collect();
        let login = |user: String| {
            let client = client.clone();
            async move {
                let session = client.login(&user).await.with_context(|| format!("{user} cannot log in"))?;
                anyhow::Ok(Bot { user, session })
            }
        };
        let mut bots = Vec::new();
        for batch in users.chunks(CONCURRENT_LOGINS) {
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
            watched.push((user, watcher));
            playing.spawn(async move {
                let findings = audit(&session, count, end, observed).await;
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
