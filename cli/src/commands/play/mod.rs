mod input;
mod printer;

use std::collections::VecDeque;

use anyhow::{Result, bail, ensure};
use vnet_client::{Ending, Notice, Outcome, RoomChoice, Session};

use self::printer::{Printer, Subject};
use crate::output::{Format, remark};
use crate::process::{self, Stop};
use crate::target::Target;

#[derive(Debug, clap::Args)]
pub(crate) struct Play {
    /// Who plays
    #[arg(long)]
    user: String,
    /// Join this room, or any of this kind that has a free seat, and make one if need be
    #[arg(long, value_name = "KIND[/NAME]")]
    room: Option<String>,
    /// A JSON object for the room's logic
    #[arg(long, value_name = "JSON", requires = "room")]
    options: Option<String>,
    /// A JSON object, whose fields the room's labels must have
    #[arg(long, value_name = "JSON", requires = "room")]
    filter: Option<String>,
    /// Needed only if there are several
    #[arg(long)]
    world: Option<String>,
}

impl Play {
    pub(super) async fn run(self, target: &Target, output: Format) -> Result<()> {
        process::log("warn");
        let client = target.connect().await?.client(self.world.as_deref());
        let session = match &self.room {
            Some(room) => {
                let [options, filter] = [&self.options, &self.filter].map(|json| json.as_deref().unwrap_or_default());
                client.join(&self.user, RoomChoice::join_or_create(room).options(options).filter(filter)).await?
            }
            None => client.login(&self.user).await?,
        };
        let mut printer = Printer::new(output, &self.user, session.room());
        let (ending, failures) = play(&session, &mut printer).await?;
        session.logout().await;
        match ending {
            Ending::Left => printer.repeat()?,
            Ending::Removed => remark("the room has ended, or has taken the seat away"),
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
                Some(Notice::Neighbor(near)) => printer.neighbor(Subject::User(near.user.as_str()), near.cycle, &near.view)?,
                Some(Notice::Left(user)) => printer.left(Subject::User(user.as_str()))?,
                Some(Notice::NeighborRoom(near)) => printer.neighbor(Subject::Room(near.room.as_str()), near.cycle, &near.view)?,
                Some(Notice::RoomLeft(room)) => printer.left(Subject::Room(room.as_str()))?,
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
