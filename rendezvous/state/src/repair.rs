//! Keeping a group at strength. Dead members are always removed, because they count against the majority; new ones
//! are added eagerly or lazily.

use std::time::Duration;

use rand::RngExt;
use vnet_protocol::limits;
use vnet_wire::proto::order::Action;
use vnet_wire::proto::{Host, Member, Membership};

use crate::WorldPlan;
use crate::events::{Object, Reason};
use crate::groups::{GroupKey, Incarnation};
use crate::nodes::{Node, Presence};
use crate::placement::{Site, choose, survives_any_machine};
use crate::{Denial, NamespaceState};

/// A change that has not happened by then has a newcomer that the leader cannot reach.
const PLAN_TIMEOUT: Duration = Duration::from_secs(15);

#[derive(Default)]
pub(crate) struct Repair {
    /// Once a repair has begun, it goes on until the group has all its replicas, however long nodes take to appear.
    pub(crate) growing: bool,
    plan: Option<PlannedChange>,
}

/// The member change that the leader is being asked for.
struct PlannedChange {
    membership: Membership,
    since: Duration,
}

impl Repair {
    pub(crate) fn planned(&self) -> impl Iterator<Item = &Member> {
        self.plan.iter().flat_map(|plan| &plan.membership.members)
    }
}

pub(crate) fn site(node: &Node, hosts_group: bool) -> Site<'_> {
    let identity = &node.identity;
    Site {
        node: &identity.name,
        machine: &identity.machine,
        zone: &node.plan.zone,
        load: node.load(),
        is_hot: node.busy_seconds != 0,
        hosts_group,
    }
}

impl NamespaceState {
    /// Why no group of `world` could be created now.
    pub(crate) fn obstacle(&self, name: &str, world: &WorldPlan) -> Option<Denial> {
        let unfit = || self.logic_of(name, world).err();
        self.sites(world, &[], 0).err().or_else(|| self.storage_nodes(&world.storage_pool).err()).or_else(unfit)
    }

    /// The nodes that have one of `kept`, or could take another replica under those rules.
    fn sites(&self, world: &WorldPlan, kept: &[Member], rules: u32) -> Result<Vec<Site<'_>>, Denial> {
        let slots = self.declaration.pools.get(&world.cache_pool).map_or(0, |pool| pool.slots);
        let kept_on = |node: &Node| kept.iter().find(|member| member.node == node.identity.name);
        let nodes: Vec<&Node> = self
            .nodes
            .ready_in(&world.cache_pool)
            .filter(|node| kept_on(node).is_some() || node.takes_replicas(self.now) && node.identity.rules >= rules)
            .collect();
        let with_module = || nodes.iter().filter(|node| kept_on(node).is_some() || !self.lacks_module(node, world));
        let with_room = with_module().map(|node| site(node, kept_on(node).is_some()));
        let sites: Vec<Site> = with_room.filter(|site| site.hosts_group || site.load < slots).collect();
        if kept.is_empty() && sites.len() < world.min_replicas {
            let pool = world.cache_pool.clone();
            let needed = world.min_replicas;
            return Err(match nodes.len() {
                ready if ready < needed => Denial::TooFewNodes { pool, ready, needed },
                _ if with_module().count() < needed => Denial::Fetching,
                _ => Denial::Full { pool },
            });
        }
        Ok(sites)
    }

    /// The best members for a group of `world` that has `kept`. Those not among `kept` have new IDs, and no host yet.
    pub(crate) fn place(&mut self, world: &WorldPlan, kept: &[Member], rules: u32) -> Result<Vec<Member>, Denial> {
        let ids: [u64; limits::MEMBERS] = self.random.random();
        let sites = self.sites(world, kept, rules)?;
        let chosen = choose(sites, world.min_replicas, world.min_replicas + world.extra_replicas);
        let member = |(node, id): (&Node, u64)| {
            kept.iter().find(|member| member.node == node.identity.name).cloned().unwrap_or_else(|| node.member(id))
        };
        Ok(chosen.iter().filter_map(|site| self.nodes.get(site.node)).zip(ids).map(member).collect())
    }

    /// Whether a group needs no repair. That is nearly always so, and this check spares such a group the planning.
    fn is_healthy(&self, key: &GroupKey, incarnation: &Incarnation) -> bool {
        let world = &self.declaration.worlds[&key.world];
        let members = &incarnation.membership.members;
        let sites: Vec<Site> =
            members.iter().filter_map(|member| Some(site(self.retained_node(world, member)?, true))).collect();
        let is_whole = sites.len() == members.len() && sites.len() == world.min_replicas + world.extra_replicas;
        is_whole
            && !incarnation.repair.growing
            && incarnation.repair.plan.is_none()
            && survives_any_machine(&sites)
            && self.diverged(members).is_none()
    }

    /// The node of a member that is up and may stay. Players learn a member's public address from its group, so only a
    /// new member can have another.
    fn retained_node(&self, world: &WorldPlan, member: &Member) -> Option<&Node> {
        let suits = |node: &&Node| node.identity.pool == world.cache_pool && node.plan.public == member.public;
        self.nodes
            .get(&member.node)
            .filter(|node| suits(node) && !node.is_leaving() && self.nodes.presence(member) == Presence::Up)
    }

    pub(crate) fn repair(&mut self, key: &GroupKey) {
        if self
            .groups
            .get(key)
            .and_then(|group| group.incarnation.as_ref())
            .is_none_or(|incarnation| self.is_healthy(key, incarnation))
        {
            return;
        }
        let Some(mut incarnation) = self.groups.get_mut(key).and_then(|group| group.incarnation.take()) else { return };
        let current = &incarnation.membership;
        if let Some(leader) = self.leader(current).cloned() {
            let is_up = |member: &Member| self.nodes.presence(member) == Presence::Up;
            let stands = |plan: &PlannedChange| {
                plan.membership.configuration == current.configuration
                    && plan.membership.members.iter().all(is_up)
                    && self.now < plan.since + PLAN_TIMEOUT
            };
            if !incarnation.repair.plan.as_ref().is_some_and(stands) {
                let world = self.declaration.worlds[&key.world].clone();
                let members =
                    self.wanted_members(&world, &current.members, incarnation.rules, &mut incarnation.repair.growing);
                let unchanged =
                    members.len() == current.members.len() && members.iter().all(|m| current.members.contains(m));
                if !unchanged {
                    self.plan_members(&mut incarnation, members);
                } else if incarnation.repair.plan.take().is_some() {
                    // Asking for the group's current members calls off an earlier request.
                    self.nodes.order(self.now, &leader.node, leader.replica, Action::Change(current.clone()));
                }
            }
            if let Some(plan) = &incarnation.repair.plan {
                self.nodes.order(self.now, &leader.node, leader.replica, Action::Change(plan.membership.clone()));
            }
        }
        self.put_back(key, incarnation);
    }

    /// Starts the newcomers. Each tick then asks the leader for the change.
    pub(crate) fn plan_members(&mut self, incarnation: &mut Incarnation, members: Vec<Member>) {
        for newcomer in members.iter().filter(|member| !incarnation.membership.members.contains(member)) {
            let host = Host { spec: Some(incarnation.spec.clone()), ..Host::default() };
            self.nodes.order(self.now, &newcomer.node, newcomer.replica, Action::Host(host));
        }
        let membership = Membership { configuration: incarnation.membership.configuration, members };
        incarnation.repair.plan = Some(PlannedChange { membership, since: self.now });
    }

    fn wanted_members(&mut self, world: &WorldPlan, members: &[Member], rules: u32, growing: &mut bool) -> Vec<Member> {
        let up = members.iter().filter(|member| self.nodes.presence(member) == Presence::Up);
        // A diverged replica is removed before any newcomer is added, since a newcomer might copy its state.
        if let Some(odd) = self.diverged(members) {
            let message = "a replica's state differs from its group's, and it is being replaced";
            self.events.add(self.now, Reason::Diverged, Object::Node(&odd.node), message);
            *growing = true;
            return up.filter(|member| *member != odd).cloned().collect();
        }
        let (kept, sites): (Vec<Member>, Vec<Site>) = up
            .clone()
            .filter_map(|member| Some((member.clone(), site(self.retained_node(world, member)?, true))))
            .unzip();
        let full = world.min_replicas + world.extra_replicas;
        let safe = survives_any_machine(&sites);
        if kept.len() == full && safe {
            *growing = false;
            return kept;
        }
        let is_moving = kept.len() < up.clone().count();
        *growing |= world.eager || is_moving || !safe || !(world.min_replicas..=full).contains(&kept.len());
        if !*growing {
            return kept;
        }
        // A group that is to move stays where it is until there are enough nodes to take it.
        let staying: Vec<Member> = up.cloned().collect();
        self.place(world, &kept, rules)
            .ok()
            .filter(|placed| !is_moving || placed.len() >= world.min_replicas)
            .unwrap_or(staying)
    }

    /// A member whose sample differs from one of the same cycle that a majority shares.
    fn diverged<'a>(&self, members: &'a [Member]) -> Option<&'a Member> {
        let samples = || members.iter().filter_map(|member| Some((member, self.nodes.hosted(member)?.report.sample?)));
        let (_, agreed) =
            samples().find(|(_, own)| 2 * samples().filter(|(_, other)| other == own).count() > members.len())?;
        samples().find(|(_, own)| own.cycle == agreed.cycle && own.hash != agreed.hash).map(|(member, _)| member)
    }

    /// The member that leads in the latest round of this configuration.
    pub(crate) fn leader<'a>(&self, membership: &'a Membership) -> Option<&'a Member> {
        let round = |member: &'a Member| {
            let hosted = self.nodes.hosted(member)?;
            let leads = hosted.report.leading && hosted.membership.configuration == membership.configuration;
            leads.then_some((hosted.report.round, member))
        };
        membership.members.iter().filter_map(round).max_by_key(|(round, _)| *round).map(|(_, member)| member)
    }
}
