//! Turns a key into a command. The command's target is fixed at the key press, however the rows move before it is
//! confirmed.

use super::{Console, Mode};
use crate::Command;
use crate::keys::Control;

impl Console {
    pub(super) fn begin(&mut self, control: Control) {
        let ask = |prompt: String, draft| Mode::Prompting { prompt, text: String::new(), draft };
        self.mode = match (control, self.current_group(), self.selected().map(|row| row.key.clone())) {
            (Control::Scale, _, Some(pool)) => {
                let nodes = self.overview.pools.iter().find(|own| own.name == pool).map_or(0, |own| own.nodes);
                ask(format!("Pool {pool} is to have {nodes} nodes. How many instead?"), Command::Scale { pool, nodes })
            }
            (Control::Drain, _, Some(node)) => Mode::Confirming(Command::Drain { node }),
            (Control::MoveReplica, Some(group), Some(from)) => ask(
                format!("From {from} to which node? Leave it empty for the best."),
                Command::MoveReplica { group, from, to: None },
            ),
            (Control::MoveLeader, Some(group), Some(to)) => Mode::Confirming(Command::MoveLeader { group, to }),
            (Control::Checkpoint, Some(group), _) => Mode::Confirming(Command::CheckpointGroup { group }),
            (Control::Checkpoint, None, world @ Some(_)) => Mode::Confirming(Command::CheckpointWorld { world }),
            (Control::EndSessions, Some(group), _) => Mode::Confirming(Command::EndSessions { group }),
            _ => return self.show_error("Nothing is selected".into()),
        };
    }

    pub(super) fn complete(&mut self, mut draft: Command, answer: &str) {
        match (&mut draft, answer.parse()) {
            (Command::Scale { nodes, .. }, Ok(number)) => *nodes = number,
            (Command::MoveReplica { to, .. }, _) => *to = Some(answer.to_owned()).filter(|to| !to.is_empty()),
            _ => return self.show_error(format!("{answer:?} is not a number of nodes")),
        }
        self.mode = Mode::Confirming(draft);
    }
}
