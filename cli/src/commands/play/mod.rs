mod input;
mod printer;

use std::collections::VecDeque;

use anyhow::{Result, bail, ensure};
use vnet_client::{Ending, Notice, Outcome, Session};

use self::printer::Printer;
use crate::output::{Format, remark};
use crate::process::{self, Stop};
use crate::target::Target;

#[derive(Debug, clap::Args)]
pub(crate) struct Play {
    /// Whose avatar to play
    #[arg(long)]
    user: String,
    /// Needed only if there are several
    #[arg(long)]
    world: Option<String>,
}

impl Play {
    pub(super) async fn run(self, target: &Target, output: Format) -> Result<()> {
        process::log("warn", None);
        let session = target.connect().await?.client(self.world.as_deref()).login(&self.user).await?;
        let mut printer = Printer::new(output, &self.user);
        let (ending, failures) = play(&session, &mut printer).await?;
        session.logout().await;
        match ending {
            Ending::Left => printer.repeat()?,
            Ending::Forgotten => bail!("the session was away for so long that its group has forgotten it"),
            _ => bail!(
                "the world has ended, an administrator has ended the session, or its nodes cannot be reached from here"
            ),
        }
        ensure!(failures == 0, "{failures} of the operations {} refused", if failures == 1 { "was" } else { "were" });
        Ok(())
    }
}

/// Runs until the session ends. Returns how, and how many lines had no effect.
async fn play(session: &Session, printer: &mut Printer) -> Result<(Ending, usize)> {
    let mut lines = input::lines();
    let mut stop = Stop::listen()?;
    let mut reading = true;
    // The line number of each operation that is not settled.
    let mut open = VecDeque::new();
    let mut failures = 0;
    let mut fail = |number: usize, why: &str| {
        remark(&format!("line {number}: {why}"));
        failures += 1;
    };
    loop {
        if !reading && open.is_empty() && printer.has_confirmed() {
            session.leave();
        }
        tokio::select! {
            line = lines.recv(), if reading && session.is_accepting() => match line.transpose()? {
                Some(input::Line { number, operation }) => match operation.and_then(|bytes| Ok(session.submit(bytes)?)) {
                    Ok(_) => open.push_back(number),
                    Err(error) => fail(number, &format!("refused: {error}")),
                },
                None => reading = false,
            },
            () = stop.requested() => {
                ensure!(reading, "interrupted, with the outcome of {} operations unknown", open.len());
                reading = false;
            }
            notice = session.next() => match notice {
                Some(Notice::Tentative(seen)) => printer.tentative(&seen)?,
                Some(Notice::Confirmed(seen)) => printer.confirmed(&seen)?,
                Some(Notice::Neighbor(neighbor)) => printer.neighbor(&neighbor)?,
                Some(Notice::Left(user)) => printer.left(user.as_str())?,
                Some(Notice::Message(message)) => printer.message(&message)?,
                Some(Notice::MessagesLost) => printer.messages_lost()?,
                Some(Notice::Replaced) => printer.replaced(),
                Some(Notice::Settled { outcome, .. }) => match (open.pop_front().unwrap_or(0), outcome) {
                    (_, Outcome::Applied) => {}
                    (number, Outcome::Refused(refusal)) => fail(number, &format!("refused: {refusal}")),
                    (number, Outcome::NotApplied) => fail(number, "not applied: the session ended before it was sent"),
                    (number, Outcome::Unknown) => fail(number, "unknown: it has taken effect once or not at all"),
                },
                Some(Notice::RolledBack(rollback)) => printer.rolled_back(&rollback)?,
                Some(Notice::Ended(ending)) => return Ok((ending, failures)),
                Some(_) => {}
                None => bail!("the session has ended"),
            },
        }
    }
}
