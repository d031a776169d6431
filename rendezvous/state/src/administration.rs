//! What an administrator can ask for. Each request is checked whole before anything changes.

use std::collections::{HashSet, VecDeque};

use rand::RngExt;
use vnet_wire::proto::order::Action;
use vnet_wire::proto::{Member, Role, Stop, TakeLeadership};

use crate::events::{Object, Reason};
use crate::groups::{GroupKey, Incarnation};
use crate::nodes::{Node, Presence};
use crate::placement::{Site, rank, survives_any_machine};
use crate::repair::site;
use crate::{Denial, NamespaceState};
use crate::{Ending, PendingSave};

const ENDED_SESSIONS: usize = 65_536;

/// The latest sessions that an administrator has ended.
#[derive(Default)]
pub(crate) struct EndedSessions {
    sessions: HashSet<(GroupKey, u64)>,
    oldest_first: VecDeque<(GroupKey, u64)>,
}

impl EndedSessions {
    pub(crate) fn add(&mut self, key: &GroupKey, session: u64) {
        if self.sessions.insert((key.clone(), session)) {
            self.oldest_first.push_back((key.clone(), session));
        }
        if self.oldest_first.len() > ENDED_SESSIONS
            && let Some(oldest) = self.oldest_first.pop_front()
        {
            self.sessions.remove(&oldest);
        }
    }

    pub(crate) fn contains(&self, key: &GroupKey, session: u64) -> bool {
        !self.sessions.is_empty() && self.sessions.contains(&(key.clone(), session))
    }
}

/// A replica that is on its way to a node.
pub struct Move {
    key: GroupKey,
    pub to: Member,
}

fn unfit(why: impl Into<String>) -> Denial {
    Denial::Unfit(why.into())
}

fn missing(kind: &'static str, name: &str) -> Denial {
    Denial::Missing { kind, name: name.chars().take(100).collect() }
}

impl NamespaceState {
    /// Finds a group by its name, or else by its entity's.
    pub(crate) fn find_group(&self, name: &str) -> Result<GroupKey, Denial> {
        let listed = || self.groups.iter().filter(|(_, group)| group.is_listed());
        if let Some((key, _)) = listed().find(|(_, group)| group.name() == name) {
            return Ok(key.clone());
        }
        match listed().filter(|(key, _)| key.entity.name() == name).collect::<Vec<_>>()[..] {
            [] if !self.settled => Err(Denial::Unsettled),
            [] => Err(missing("group", name)),
            [(key, _)] => Ok(key.clone()),
            ref several => {
                let names: Vec<&str> = several.iter().map(|(_, group)| group.name()).collect();
                Err(unfit(format!("several groups have that owner or room: name one of {}", names.join(", "))))
            }
        }
    }

    fn find_incarnation(&self, name: &str) -> Result<(GroupKey, &Incarnation), Denial> {
        let key = self.find_group(name)?;
        self.running(&key).map(|incarnation| (key, incarnation))
    }

    fn running(&self, key: &GroupKey) -> Result<&Incarnation, Denial> {
        let incarnation = self.incarnation(key).filter(|incarnation| incarnation.closing.is_none());
        incarnation.ok_or_else(|| unfit("the group is not running"))
    }

    fn find_member<'a>(&self, incarnation: &'a Incarnation, node: &str) -> Result<&'a Member, Denial> {
        let members = &incarnation.membership.members;
        members.iter().find(|member| member.node == node).ok_or_else(|| {
            let nodes: Vec<&str> = members.iter().map(|member| member.node.as_str()).collect();
            unfit(format!("the group has no replica on {node:.100}: it is on {}", nodes.join(", ")))
        })
    }

    pub fn save_group(&mut self, name: &str) -> Result<Option<PendingSave>, Denial> {
        let (key, incarnation) = self.find_incarnation(name)?;
        self.storage_nodes(&incarnation.spec.storage_pool)?;
        Ok(self.ask_to_save(&key))
    }

    /// Only a new generation has a new key, so the group itself ends.
    pub fn end_sessions(&mut self, name: &str) -> Result<Option<PendingSave>, Denial> {
        let pending_save = self.save_group(name)?;
        let key = self.find_group(name)?;
        self.dismiss_sessions(&key);
        Ok(pending_save)
    }

    pub(crate) fn dismiss_sessions(&mut self, key: &GroupKey) {
        let Some(group) = self.groups.get_mut(key) else { return };
        for session in std::mem::take(&mut group.sessions) {
            self.ended_sessions.add(key, session);
        }
        group.dismissed = Some(Ending::SessionsEnded);
        group.has_unknown_sessions = false;
        if let Some(incarnation) = &mut group.incarnation {
            incarnation.begin_closing(self.now, Ending::SessionsEnded);
        }
        self.events.add(
            self.now,
            Reason::SessionsEnded,
            Object::Group(group.name()),
            "an administrator has ended them",
        );
        self.reconcile(key);
    }

    /// Says whether the replica on node `to` leads. The caller repeats the call until it does.
    pub fn move_leader(&mut self, name: &str, to: &str, ask: bool) -> Result<bool, Denial> {
        let (_, incarnation) = self.find_incarnation(name)?;
        let member = self.find_member(incarnation, to)?.clone();
        if self.leader(&incarnation.membership) == Some(&member) {
            return Ok(true);
        } else if self.nodes.presence(&member) != Presence::Up {
            return Err(unfit(format!("the replica on {to} is down")));
        } else if ask {
            self.nodes.order(self.now, to, member.replica, Action::TakeLeadership(TakeLeadership {}));
        }
        Ok(false)
    }

    /// With an empty `to`, it picks the node as placement would.
    pub fn move_replica(&mut self, name: &str, from: &str, to: &str) -> Result<Move, Denial> {
        self.begin_move(&self.find_group(name)?, from, to, |_| true)
    }

    /// With an empty `to`, it picks among the nodes that are `eligible`.
    pub(crate) fn begin_move(
        &mut self,
        key: &GroupKey,
        from: &str,
        to: &str,
        eligible: impl Fn(&Node) -> bool,
    ) -> Result<Move, Denial> {
        let replica = self.random.random();
        let (key, incarnation) = (key.clone(), self.running(key)?);
        let leaving = self.find_member(incarnation, from)?;
        let members = &incarnation.membership.members;
        if incarnation.repair.planned().next().is_some()
            || members.iter().any(|m| self.nodes.presence(m) != Presence::Up)
        {
            return Err(unfit("the group is changing its members: try again in a moment"));
        }
        let pool = &self.declaration.worlds.get(&key.world).ok_or(Denial::NoWorld)?.cache_pool;
        let slots = self.declaration.pools.get(pool).map_or(0, |pool| pool.slots);
        let sites = |without: Option<&Member>| -> Vec<Site> {
            let staying = members.iter().filter(|member| Some(*member) != without);
            staying.filter_map(|member| Some(site(self.nodes.get(&member.node)?, true))).collect()
        };
        let was_safe = survives_any_machine(&sites(None));
        let staying = sites(Some(leaving));
        let objection = |node: &Node| {
            let moved: Vec<Site> = staying.iter().copied().chain([site(node, false)]).collect();
            Some(match () {
                () if node.identity.pool != *pool => format!("is not of pool {pool}"),
                () if members.iter().any(|member| member.node == node.identity.name) => "has a replica of it".into(),
                () if !node.ready || !node.takes_replicas(self.now) => "is down or leaving".into(),
                () if node.identity.rules < incarnation.rules => "runs an older version of vnet".into(),
                () if node.load() >= slots => "has no free slot".into(),
                () if was_safe && !survives_any_machine(&moved) => "would give one machine its majority".into(),
                () => return None,
            })
        };
        let node = match to {
            "" => (self.nodes.iter().filter(|node| eligible(node) && objection(node).is_none()))
                .min_by_key(|node| rank(&site(node, false), &staying))
                .ok_or_else(|| unfit(format!("no other node of pool {pool} can take it")))?,
            to => self.nodes.get(to).ok_or_else(|| missing("node", to))?,
        };
        if let Some(objection) = objection(node) {
            return Err(unfit(format!("node {to} {objection}")));
        }
        let to = node.member(replica);
        let members = members.iter().filter(|member| *member != leaving).cloned().chain([to.clone()]).collect();
        let mut incarnation =
            self.groups.get_mut(&key).and_then(|group| group.incarnation.take()).expect("it was found");
        self.plan_members(&mut incarnation, members);
        self.put_back(&key, incarnation);
        self.dirty.insert(key.clone());
        Ok(Move { key, to })
    }

    /// Says whether a move has succeeded, or returns `None` while the replica is on its way.
    pub fn has_moved(&self, Move { key, to }: &Move) -> Option<bool> {
        let Some(incarnation) = self.groups.get(key).and_then(|group| group.incarnation.as_ref()) else {
            return Some(false);
        };
        let has_arrived = incarnation.membership.members.contains(to);
        (has_arrived || incarnation.repair.planned().all(|member| member != to)).then_some(has_arrived)
    }

    /// The fewest nodes with which a pool serves its worlds.
    fn fewest_nodes(&self, pool: &str) -> usize {
        let need = |world: &crate::WorldPlan| match pool {
            _ if world.cache_pool == pool => world.min_replicas,
            _ => usize::from(world.storage_pool == pool),
        };
        self.declaration.worlds.values().map(need).max().unwrap_or(0)
    }

    /// `is_local` says that no operator will bring a new node first, or take the old one away.
    pub fn drain(&mut self, name: &str, is_local: bool) -> Result<(), Denial> {
        let node = self.nodes.get(name).ok_or_else(|| missing("node", name))?;
        let pool = &node.identity.pool;
        let needed = self.fewest_nodes(pool);
        let others =
            self.nodes.ready_in(pool).filter(|other| other.identity.name != name && !other.is_leaving()).count();
        if !node.ready {
            return Err(unfit(format!("node {name} is down")));
        } else if is_local && node.identity.role() == Role::Storage {
            return Err(unfit("under `vnet up`, a storage node leaves only when its pool is scaled down"));
        } else if is_local && others < needed {
            return Err(unfit(format!("pool {pool} would have {others} nodes left, and a group needs {needed}")));
        }
        self.events.add(self.now, Reason::Drained, Object::Node(name), "an administrator is having it replaced");
        self.nodes.drain(name, is_local);
        Ok(())
    }

    /// Resizes a pool, for a host that numbers the pool's nodes from 0 and starts them itself.
    pub fn scale(&mut self, name: &str, nodes: usize) -> Result<(), Denial> {
        let needed = self.fewest_nodes(name);
        let pool = self.declaration.pools.get_mut(name).ok_or_else(|| missing("pool", name))?;
        if nodes < needed.max(usize::from(pool.storage.is_some())) {
            return Err(unfit(format!("pool {name} needs at least {} nodes", needed.max(1))));
        }
        let before = std::mem::replace(&mut pool.nodes, nodes);
        match &mut pool.storage {
            Some(storage) => storage.members = (0..nodes as u32).collect(),
            None => {
                for number in nodes..before {
                    self.nodes.drain(&format!("{name}-{number}"), true);
                }
            }
        }
        self.events.add(self.now, Reason::Scaled, Object::Pool(name), format!("from {before} nodes to {nodes}"));
        Ok(())
    }

    pub(crate) fn stop_drained(&mut self) {
        let is_due = |node: &&Node| node.ready && node.stops_when_empty && node.load() == 0;
        for name in self.nodes.iter().filter(is_due).map(|node| node.identity.name.clone()).collect::<Vec<_>>() {
            self.nodes.order(self.now, &name, 0, Action::Stop(Stop {}));
        }
    }
}
