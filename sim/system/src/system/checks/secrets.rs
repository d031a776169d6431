//! Guarantee 9. A client that lies can void a cycle that is not confirmed, so no answer may show it an outcome that it
//! could not foresee, until that is final. Nor may an answer hold another member's view.
//!
//! Each answer is checked as it leaves its replica, whether or not an honest client would read it.

use vnet_protocol::message::Answer;

use crate::Violation;
use crate::system::game::{self, Heading};
use crate::system::{System, entities};

impl System {
    pub(in crate::system) fn check_secrets(&mut self, index: usize, answer: &Answer) -> Result<(), Violation> {
        let session = &self.sessions[index];
        let Answer::Update(update) = answer else { return Ok(()) };
        if session.generation() != Some(update.generation) {
            return Ok(());
        }
        let base = update.base.and_then(|cycle| session.views.range(..=cycle).next_back());
        let view = update.view.apply(&base.map(|(_, view)| view.clone().into()).unwrap_or_default());
        let Some(Heading { head, secret, member }) = view.and_then(|view| game::heading(&view)) else { return Ok(()) };
        let shown = |what: &str| {
            Err(Violation::Secrets(format!("session {index} of {} was sent {what}", entities::id(session.entity))))
        };
        let confirmed = self.observer.entities[session.entity].incarnations[&update.generation].confirmed;
        if member != session.room.as_ref().map(|_| session.user) {
            return shown("another's view");
        } else if !confirmed.extends(secret) {
            return shown("an outcome that was not confirmed");
        } else if head.len() > confirmed.len() {
            self.mark("ShownTentatively");
        }
        Ok(())
    }
}
