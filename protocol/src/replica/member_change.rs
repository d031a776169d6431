//! Changing members through the log. Newcomers get the state first, so a change never weakens the group.

use super::{Activity, Replica};
use crate::membership::{Configuration, check_members};
use crate::message::Leadership;
use crate::{Application, BadMembers, ConfigurationNumber, Member, Moment, Peer, ReplicaId};

impl<A: Application> Replica<A> {
    /// Asks the group to change from configuration `from` to `members`, whose newcomers were made by [`Self::join`].
    ///
    /// Only the leader of that configuration acts on the request, and a request is lost with its leader. Repeat the
    /// request until a [`Report`](super::Report) shows the change.
    pub fn request_members(
        &mut self,
        now: Moment,
        from: ConfigurationNumber,
        members: Vec<Member>,
    ) -> Result<(), BadMembers> {
        check_members(&members)?;
        self.set_time(now);
        let current = self.configuration();
        if from == current.number() && self.leadership() == Leadership::Leading {
            let newcomers = members.iter().filter(|member| current.index_of(member.peer.id).is_none());
            let staying = current.members.iter().filter(|old| members.iter().any(|new| new.peer.id == old.peer.id));
            let youngest_first: Vec<Member> = newcomers.chain(staying).cloned().collect();
            self.wanted = (youngest_first[..] != current.members[..]).then_some(youngest_first);
            self.link_peers();
            self.advance();
        }
        Ok(())
    }

    pub(super) fn forget_wanted_members(&mut self) {
        if self.wanted.take().is_some() {
            self.link_peers();
        }
    }

    /// The wanted configuration, once its newcomers and a majority of it are fit to vote.
    pub(super) fn next_configuration(&self) -> Option<Configuration> {
        let wanted = self.wanted.as_ref()?;
        let current = self.configuration();
        let ids = || wanted.iter().map(|member| member.peer.id);
        let mut fit: Vec<ReplicaId> = ids().filter(|id| self.is_fit_to_vote(*id)).collect();
        let newcomers_fit = ids().all(|id| current.index_of(id).is_some() || fit.contains(&id));
        fit.sort_by_key(|id| *id != self.id);
        let next = Configuration::new(ConfigurationNumber(current.number().0.checked_add(1)?), wanted.clone(), &fit);
        (newcomers_fit && fit.len() >= next.majority()).then_some(next)
    }

    /// Enters the first epoch of the confirmed configuration, if that configuration is new.
    pub(super) fn follow_configuration(&mut self) {
        let active = self.configuration().first_epoch;
        if active.epoch.configuration == self.active.epoch.configuration {
            return;
        }
        assert!(active.epoch > self.active.epoch, "invariant: the active epoch never falls");
        assert!(self.log.tentative().len() == 0, "invariant: no vote is carried into a new configuration");
        self.counts.add(Activity::EnteredConfiguration);
        self.promise(active.epoch);
        self.active = active;
        self.wanted = None;
        self.link_peers();
        self.send_roster_to_all();
    }

    fn link_peers(&mut self) {
        let members = self.configuration().members.iter().chain(self.wanted.iter().flatten());
        let peers: Vec<Peer> = members.map(|member| member.peer).filter(|peer| peer.id != self.id).collect();
        self.peers.set(self.now, &peers);
    }
}
