use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use serde_json::json;
use tokio::sync::watch;
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep};
use vnet_audit::{Flaws, Latency, Witness};
use vnet_client::bots::{Findings, Shown, audit};
use vnet_crds::Span;

use crate::output::{Format, remark};
use crate::process::{self, Stop};
use crate::target::Target;

const LOGINS_AT_ONCE: usize = 16;
const LOGOUT_TIMEOUT: Duration = Duration::from_secs(3);
/// How long the bots stand still before what they see of each other must be true.
const VIEW_TIMEOUT: Duration = Duration::from_secs(45);

#[derive(Debug, clap::Args)]
pub(crate) struct Bots {
    /// How many play at once
    #[arg(long, default_value_t = 10, value_parser = clap::value_parser!(u32).range(1..=10_000))]
    count: u32,
    /// How long each plays, at one operation per cycle. Ctrl-C ends it early, with the same report
    #[arg(long, default_value = "30s")]
    duration: Span,
    /// Needed only if there are several
    #[arg(long)]
    world: Option<String>,
}

impl Bots {
    pub(super) async fn run(self, target: &Target, output: Format) -> Result<()> {
        process::log("warn", None);
        let client = target.connect().await?.client(self.world.as_deref());
        // Fresh names, because a bot's checks hold only if nobody else moves its avatar.
        let run: u32 = rand::random();
        let login = |user: String| {
            let client = client.clone();
            async move {
                client
                    .login(&user)
                    .await
                    .with_context(|| format!("{user} cannot log in"))
                    .map(|session| (user, session))
            }
        };
        let (users, mut sessions): (Vec<String>, _) =
            ((1..=self.count).map(|number| format!("bot-{run:08x}-{number}")).collect(), Vec::new());
        for wave in users.chunks(LOGINS_AT_ONCE) {
            let mut failure = None;
            for result in wave.iter().cloned().map(login).collect::<JoinSet<_>>().join_all().await {
                failure = result.map(|session| sessions.push(session)).err().or(failure);
            }
            if let Some(error) = failure {
                sessions.into_iter().map(|(_, session)| session.logout()).collect::<JoinSet<_>>().join_all().await;
                return Err(error);
            }
        }
        let mut stop = Stop::listen()?;
        remark(&format!("{} bots are playing for {}", self.count, self.duration));

        let (end, range) =
            (watch::Sender::new(Instant::now() + self.duration.duration()), sessions[0].1.perception_range());
        let (mut playing, mut watched) = (JoinSet::new(), Vec::new());
        for (user, session) in sessions {
            let ((shown, watcher), end) = (watch::channel(Shown::default()), end.subscribe());
            watched.push((user, watcher));
            playing.spawn(async move {
                let findings = audit(&session, self.count, end, shown).await;
                let _ = tokio::time::timeout(LOGOUT_TIMEOUT, session.logout()).await;
                findings
            });
        }
        let interruptions = async {
            stop.requested().await;
            end.send_modify(|end| *end = Instant::now().min(*end));
            stop.requested().await;
        };
        let views = tokio::select! {
            views = check_views(watched, range) => views,
            () = interruptions => bail!("interrupted twice"),
        };
        let each = playing.join_all().await;
        let idle = each.iter().filter(|findings| findings.sent == 0).count();
        let mut total = Findings::default();
        each.into_iter().for_each(|findings| total.add(findings));
        report(&total, &views, output)?;
        ensure!(idle == 0 || total.contradicted == 0, "the bots cannot read their avatars: they play only plaza");
        ensure!(
            idle == 0,
            "{idle} bots never heard from their group: can this machine reach the nodes' UDP addresses?"
        );
        ensure!(
            total.lost + total.duplicated + total.contradicted == 0,
            "operations were lost, duplicated or contradicted"
        );
        ensure!(views.flaws == Flaws::default(), "what the bots see of each other has not become true");
        Ok(())
    }
}

struct Views {
    flaws: Flaws,
    /// From the last bot's standing still until there was no flaw.
    took: Duration,
    meetings: u64,
    mean_neighbors: f64,
}

async fn check_views(mut bots: Vec<(String, watch::Receiver<Shown>)>, range: u32) -> Views {
    for (_, bot) in &mut bots {
        let _ = bot.wait_for(|shown| shown.is_still).await;
    }
    // A bot whose session has ended has nothing to see, and is reported as having lost operations.
    bots.retain(|(_, bot)| bot.has_changed().is_ok());
    let (began, mut pause) = (Instant::now(), Duration::from_millis(20));
    loop {
        let (mut witnesses, mut meetings) = (Vec::new(), 0);
        for (user, bot) in &bots {
            let shown = bot.borrow().clone();
            let avatar: serde_json::Value = serde_json::from_slice(&shown.own).unwrap_or_default();
            let position = ["x", "y"].map(|axis| avatar[axis].as_i64().unwrap_or(0));
            meetings += shown.meetings;
            witnesses.push(Witness { user: user.clone(), position, view: shown.own, sees: shown.neighbors });
        }
        let (took, flaws) = (began.elapsed(), Flaws::of(&witnesses, range, |_| true));
        if flaws == Flaws::default() || took > VIEW_TIMEOUT {
            let neighbors: usize = witnesses.iter().map(|witness| witness.sees.len()).sum();
            return Views { flaws, took, meetings, mean_neighbors: neighbors as f64 / bots.len().max(1) as f64 };
        }
        pause = pause.max((began.elapsed() - took) * 4);
        sleep(pause).await;
    }
}

fn report(findings: &Findings, views: &Views, output: Format) -> std::io::Result<()> {
    let Findings { sent, confirmed, lost, duplicated, contradicted, rolled_back, .. } = findings;
    let (Flaws { missing, ghosts, stale }, converged) = (views.flaws, views.took.as_millis());
    let (meetings, neighbors) = (views.meetings, (views.mean_neighbors * 10.0).round() / 10.0);
    let pause = findings.longest_pause.as_millis();
    let [first, settled] =
        [&findings.first_times, &findings.confirmed_times].map(|times| Latency::of(times.iter().copied()));
    let json = json!({
        "sent": sent,
        "confirmed": confirmed,
        "lost": lost,
        "duplicated": duplicated,
        "contradicted": contradicted,
        "rolledBack": rolled_back,
        "longestPauseMs": pause,
        "firstMs": first,
        "confirmedMs": settled,
        "views": {"missing": missing, "ghosts": ghosts, "stale": stale, "convergedMs": converged, "meetings": meetings, "meanNeighbors": neighbors},
    });
    output.print(&json, || {
        format!(
            "{sent} sent, {confirmed} confirmed, {lost} lost, {duplicated} duplicated, {contradicted} contradicted, {rolled_back} rolled back\n\
             first answer   {first}\nconfirmed      {settled}\nlongest pause  {pause} ms\n\
             views          {missing} missing, {ghosts} ghosts and {stale} stale after {converged} ms; {meetings} meetings, {neighbors} neighbors each"
        )
    })
}
