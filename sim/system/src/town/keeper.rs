//! The stand-in for the Rendezvous and for storage: it founds, introduces, repairs, upgrades, saves and ends groups.

use std::time::Duration;

use rand::RngExt;
use vnet_protocol::{Activity, Generation, GroupSettings, Member, Progress, Roster};
use vnet_world::{Instance, InstanceSettings, Library, Perception, Stored, WorldReplica};

use super::{Due, Host, Input, RANGE, Town, game, peer};
use crate::names::name;
use crate::{Place, Violation};

const INTERVAL: Duration = Duration::from_millis(250);
/// Each round's chance of saving a group, and of introducing one that knows others.
const SAVE_ODDS: u32 = 8;
const INTRODUCTION_ODDS: u32 = 60;

#[derive(Default)]
pub(super) struct Home {
    generation: Generation,
    /// Every replica of this generation. There are none while the group does not exist.
    pub(super) hosts: Vec<usize>,
    /// The members that it is to have.
    wanted: Vec<usize>,
    pub(super) saved: Option<(Generation, Stored, Progress)>,
    /// It has been rebuilt from a checkpoint at some time, and so may have lost what it had confirmed.
    pub(super) was_lost: bool,
}

fn members(hosts: &[usize]) -> Vec<Member> {
    hosts.iter().map(|host| Member { peer: peer(*host), node: String::new(), public: Vec::new() }).collect()
}

impl Town {
    pub(super) fn found(&mut self, user: usize) -> Roster {
        let initial_members: Vec<usize> = (self.hosts.len()..).take(self.setup.replicas).collect();
        self.homes[user].generation.0 += 1;
        for _ in &initial_members {
            self.add_host(user, &initial_members);
        }
        let gateway = |host: &usize| self.hosts[*host].replica.core().gateway().map(|id| id.0 as usize);
        let earlier =
            self.homes.iter().filter_map(|home| home.hosts.last()).rfind(|host| !initial_members.contains(host));
        let (earlier, gateway, now) =
            (earlier.and_then(gateway), gateway(&initial_members[0]).unwrap_or(initial_members[0]), self.moment());
        self.hosts[gateway].replica.introduce(now, earlier.map(peer));
        self.homes[user].wanted = initial_members;
        self.hosts[gateway].replica.core().roster()
    }

    fn add_host(&mut self, user: usize, initial_members: &[usize]) -> usize {
        let (index, home, library) = (self.hosts.len(), &self.homes[user], Library::default());
        let group = GroupSettings {
            entity: vnet_protocol::EntityId::avatar(name(user)),
            generation: home.generation,
            timing: self.timing(),
        };
        let spec = InstanceSettings {
            group,
            perception: Perception { range: RANGE },
            seed: user as u64,
            library: library.clone(),
        };
        let mut instance = initial_members.is_empty().then(|| Instance::blank(spec.clone()));
        while instance.is_none() {
            instance = Instance::start(spec.clone(), &self.logic, home.saved.as_ref().map(|(_, stored, _)| stored));
            library.take_missed().into_iter().for_each(|name| library.insert(name.clone(), game::logic(&name)));
        }
        let replica =
            WorldReplica::new(self.moment(), peer(index), members(initial_members), instance.expect("it has started"));
        let (replica, now) = (replica.expect("a simulated group is valid"), self.agenda.now());
        self.hosts.push(Host { replica, library, user, alive: true, paused_until: now, alarm: now });
        if let Some(nodes) = &mut self.nodes {
            nodes.place(self.homes[user].hosts.iter().copied().filter(|host| self.hosts[*host].alive));
        }
        self.homes[user].hosts.push(index);
        self.agenda.add(now, Due::Timer(Place::Replica(index)));
        index
    }

    /// The living replicas that the group is to have.
    pub(super) fn living(&self, user: usize) -> impl Iterator<Item = usize> {
        self.homes[user].wanted.iter().copied().filter(|host| self.hosts[*host].alive)
    }

    /// The replica that has confirmed the most.
    pub(super) fn newest(&self, user: usize) -> Option<&WorldReplica> {
        let living = self.living(user).map(|host| &self.hosts[host].replica);
        living.max_by_key(|replica| replica.core().confirmed().0.cycle)
    }

    /// Whether each replica that it is to have is alive, and knows the others as its members.
    pub(super) fn is_whole(&self, user: usize) -> bool {
        let wanted = &self.homes[user].wanted;
        let is_settled = |host: &usize| {
            let known = self.hosts[*host].replica.core().members();
            self.hosts[*host].alive
                && known.len() == wanted.len()
                && members(wanted).iter().all(|member| known.contains(member))
        };
        !wanted.is_empty() && wanted.iter().all(is_settled)
    }

    pub(super) fn end_group(&mut self, user: usize) {
        let home = &mut self.homes[user];
        home.wanted.clear();
        home.hosts.drain(..).for_each(|host| self.hosts[host].alive = false);
    }

    pub(super) fn count(&self, activity: Activity) -> u64 {
        self.hosts.iter().map(|host| host.replica.core().counts().get(activity)).sum()
    }

    pub(super) fn keep(&mut self) -> Result<(), Violation> {
        self.agenda.add(self.agenda.now() + INTERVAL, Due::Keeper);
        for user in (0..self.setup.users).filter(|_| self.has_rendezvous).collect::<Vec<_>>() {
            if self.homes[user].hosts.is_empty() {
                self.found_again(user);
                continue;
            }
            let Some(replica) = self.newest(user).map(WorldReplica::core) else { continue };
            let (roster, has_departed) = (replica.roster(), replica.confirmed().1.has_departed());
            let saved = (roster.generation, replica.confirmed().1.stored(), replica.progress());
            if has_departed || self.random.random_ratio(1, SAVE_ODDS) {
                self.homes[user].saved = Some(saved);
            }
            if has_departed {
                self.mark("Departed");
                self.end_group(user);
            } else {
                self.tell(user, Input::Roster(roster.clone()));
                self.tend(user, &roster)?;
            }
        }
        Ok(())
    }

    fn tend(&mut self, user: usize, roster: &Roster) -> Result<(), Violation> {
        let mut wanted: Vec<usize> = self.living(user).collect();
        while wanted.len() < self.setup.replicas {
            wanted.push(self.add_host(user, &[]));
        }
        self.homes[user].wanted = wanted.clone();
        let other = self.random.random_range(0..self.setup.users);
        let (stranger, is_due) = (self.living(other).last().map(peer), self.random.random_ratio(1, INTRODUCTION_ODDS));
        for host in wanted.iter().copied() {
            let (now, Host { replica, paused_until, .. }) = (self.moment(), &mut self.hosts[host]);
            if *paused_until > self.agenda.now() {
                continue;
            } else if self.players[user].sender.is_none() {
                replica.close(now);
            }
            if replica.core().is_leading() {
                replica
                    .request_members(now, roster.configuration, members(&wanted))
                    .expect("a simulated group is valid");
                replica.request_logic(now, self.logic.clone());
            }
            if replica.core().gateway() == Some(peer(host).id) && other != user && (is_due || replica.contacts() == 0) {
                replica.introduce(now, stranger);
            }
            self.drain(host)?;
        }
        Ok(())
    }
}
