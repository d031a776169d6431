use std::time::Duration;

use anyhow::{Context, Result, ensure};
use serde_json::json;
use tokio::task::JoinSet;
use vnet_client::bots::{Findings, audit};
use vnet_crds::Span;
use vnet_sim::session::Latency;

use crate::output::{Format, remark};
use crate::process;
use crate::target::Target;

const LOGINS_AT_ONCE: usize = 16;
const LOGOUT_PATIENCE: Duration = Duration::from_secs(3);

#[derive(Debug, clap::Args)]
pub(crate) struct Bots {
    /// How many play at once
    #[arg(long, default_value_t = 10, value_parser = clap::value_parser!(u32).range(1..=10_000))]
    count: u32,
    /// How long each plays, at one operation per cycle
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
        remark(&format!("{} bots are playing for {}", self.count, self.duration));

        let duration = self.duration.duration();
        let play = |(user, session): (String, vnet_client::Session)| async move {
            let findings = audit(&session, &user, duration).await;
            let _ = tokio::time::timeout(LOGOUT_PATIENCE, session.logout()).await;
            findings
        };
        let each = sessions.into_iter().map(play).collect::<JoinSet<_>>().join_all().await;
        let idle = each.iter().filter(|findings| findings.sent == 0).count();
        let mut total = Findings::default();
        each.into_iter().for_each(|findings| total.add(findings));
        report(&total, output)?;
        ensure!(
            idle == 0,
            "{idle} bots never heard from their group: can this machine reach the nodes' UDP addresses?"
        );
        ensure!(
            total.lost + total.duplicated + total.contradicted == 0,
            "operations were lost, duplicated or contradicted"
        );
        Ok(())
    }
}

fn report(findings: &Findings, output: Format) -> std::io::Result<()> {
    let Findings { sent, confirmed, lost, duplicated, contradicted, rolled_back, .. } = findings;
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
    });
    output.print(&json, || {
        format!(
            "{sent} sent, {confirmed} confirmed, {lost} lost, {duplicated} duplicated, {contradicted} contradicted, {rolled_back} rolled back\n\
             first answer   {first}\nconfirmed      {settled}\nlongest pause  {pause} ms"
        )
    })
}
