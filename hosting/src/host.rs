//! The replicas of one cache node, and the one path by which each of them gets its inputs.

use std::any::Any;
use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Duration;

use rustc_hash::FxHashMap;
use vnet_protocol::message::PeerMessage;
use vnet_protocol::{Cycle, Moment, Peer, ReplicaId, SlowedClock};
use vnet_wire::Frame;
use vnet_wire::proto::{GroupSpec, SaveOutcomes};
use vnet_world::{ReceivedMessage, WorldReplica};

use crate::checkpoints::{Checkpoints, SAVED};
use crate::counts::{self, Counts};
use crate::modules::Modules;
use crate::orders::WaitingReplica;
use crate::replica::HostedReplica;
use crate::reports::Reports;
use crate::timers::Timers;
use crate::turns::{Input, Turns};
use crate::{ConnectionId, Io, ModuleFetch, SaveBatch, SaveId, SaveResult};

/// Most inputs are only queued. After any `handle_*` call, call [`Self::work`] once [`Self::poll_timeout`] has come, and
/// drain the other `poll_*` methods.
pub struct Host {
    pub(crate) address: SocketAddr,
    pub(crate) replicas: FxHashMap<ReplicaId, Box<HostedReplica>>,
    pub(crate) waiting: BTreeMap<ReplicaId, WaitingReplica>,
    pub(crate) timers: Timers,
    pub(crate) turns: Turns,
    /// The clock that each slowed world's new replicas start with.
    pub(crate) slowdowns: BTreeMap<String, SlowedClock>,
    pub(crate) reports: Reports,
    pub(crate) modules: Modules,
    pub(crate) tolerated_read_delay: Duration,
    /// The addresses of each storage pool's ready nodes, as the Rendezvous last gave them.
    pub(crate) pools: BTreeMap<String, Vec<String>>,
    /// What replicas did between their last count and their release.
    pub(crate) released_counts: Counts,
    checkpoints: Checkpoints,
}

impl Host {
    /// Other nodes reach this one at `address`.
    pub fn new(address: SocketAddr) -> Self {
        Self {
            address,
            replicas: FxHashMap::default(),
            waiting: BTreeMap::new(),
            timers: Timers::default(),
            turns: Turns::default(),
            slowdowns: BTreeMap::new(),
            reports: Reports::default(),
            modules: Modules::default(),
            tolerated_read_delay: Duration::MAX,
            pools: BTreeMap::new(),
            released_counts: Counts::new(),
            checkpoints: Checkpoints::default(),
        }
    }

    pub fn replicas(&self) -> impl ExactSizeIterator<Item = (&GroupSpec, &WorldReplica)> {
        self.replicas.values().map(|hosted| (&hosted.spec, &hosted.replica))
    }

    pub fn replica(&self, id: ReplicaId) -> Option<&WorldReplica> {
        self.replicas.get(&id).map(|hosted| &hosted.replica)
    }

    /// How long input may wait to be read. It suits every replica since the node was last empty.
    pub fn tolerated_read_delay(&self) -> Duration {
        self.tolerated_read_delay
    }

    /// The addresses of the nodes of a storage pool that are up. An unknown pool has none.
    pub fn storage_nodes(&self, pool: &str) -> &[String] {
        self.pools.get(pool).map_or(&[], Vec::as_slice)
    }

    pub fn poll_timeout(&self) -> Option<Moment> {
        [self.timers.next(), self.checkpoints.flush_at, self.turns.next_turn()].into_iter().flatten().min()
    }

    /// Whether inputs are waiting for [`Self::work`].
    pub fn has_inputs(&self, now: Moment) -> bool {
        self.turns.next_turn().is_some_and(|turn| turn <= now)
    }

    pub fn poll_save(&mut self) -> Option<SaveBatch> {
        self.checkpoints.ready.pop_front()
    }

    pub fn poll_fetch(&mut self) -> Option<ModuleFetch> {
        self.modules.fetches.pop_front()
    }

    /// Says whether the frame showed the key of a replica that is here, or gives the reason to end the connection.
    pub fn handle_player_frame(&mut self, now: Moment, from: ConnectionId, frame: Frame) -> Result<bool, &'static str> {
        let (to, key, input) = match frame {
            Frame::Submission { to, key, submission } => (to, key, Input::Submission(from, submission)),
            Frame::MessageAck { to, key, session, next } => (to, key, Input::MessageAck(session, next)),
            _ => return Err("a player sends only submissions"),
        };
        let Some(hosted) = self.replicas.get_mut(&to) else { return Ok(false) };
        if hosted.admit(now, &key, &input)? {
            self.turns.push(now, &hosted.world, to, input);
        }
        Ok(true)
    }

    /// The caller vouches that the frame comes from a node at that address.
    pub fn handle_node_frame(&mut self, now: Moment, address: SocketAddr, frame: Frame, io: &mut dyn Io) {
        match frame {
            Frame::Peer { from, to, message } => {
                if let Some(hosted) = self.replicas.get(&to) {
                    self.turns.push(now, &hosted.world, to, Input::Peer(Peer { id: from, address }, message));
                }
            }
            // Group messages run no logic, so they wait for no turn.
            Frame::GroupMessage { from, to, message } => {
                let Some(message) = ReceivedMessage::open(Peer { id: from, address }, &message) else { return };
                for id in to {
                    self.isolate(id, |host| {
                        let hosted = host.replicas.get_mut(&id)?;
                        if hosted.replica.handle_group_message(hosted.clock.read(now), &message) {
                            hosted.transmit(now, io);
                            hosted.set_timer(now, id, &mut host.timers);
                        }
                        Some(())
                    });
                }
            }
            Frame::Submission { .. } | Frame::Answer { .. } | Frame::MessageAck { .. } => {}
        }
    }

    /// Takes storage's answer to a batch, or the reason why there is none.
    pub fn handle_saved(&mut self, now: Moment, id: SaveId, answer: Result<SaveOutcomes, String>) -> Vec<SaveResult> {
        let mut results = Vec::new();
        for (save, outcome) in self.checkpoints.finish(id, answer) {
            let id = save.replica;
            let Some(hosted) = self.replicas.get_mut(&id) else { continue };
            let was_awaited = hosted.save_progress.is_awaited();
            let ledger = save.ledger.clone();
            let outcome = hosted.save_progress.finish(now, save, &outcome);
            if outcome == SAVED {
                hosted.release_transfers(ledger);
                if hosted.replica.core().confirmed().1.wanted_in_storage() > Cycle(0) {
                    self.turns.push(now, &hosted.world, id, Input::Saved);
                }
                self.reports.follow_transfers(hosted);
            }
            results.push(SaveResult { world: hosted.world.clone(), outcome });
            if hosted.save_progress.is_fenced {
                hosted.replica.close(hosted.clock.read(now), false);
                hosted.set_timer(now, id, &mut self.timers);
            }
            if hosted.save_progress.is_fenced || was_awaited {
                self.reports.add_changed(now, id);
                self.reports.is_urgent = true;
            }
        }
        results
    }

    /// Gives each world one turn at the inputs that have come for it, and at the timers that are due after those.
    pub fn work(&mut self, io: &mut dyn Io) {
        let now = io.now();
        while let Some((at, id)) = self.timers.pop(now) {
            let Some(hosted) = self.replicas.get_mut(&id) else { continue };
            self.turns.record_timer(now, &hosted.world, at);
            if self.timers.fires(now, at, id, &mut hosted.timer) {
                self.turns.push(now, &hosted.world, id, Input::Timeout);
            }
        }
        let mut turns = std::mem::take(&mut self.turns);
        turns.take(io, |io, now, id, input| self.give(now, id, input, io));
        self.turns = turns;
        if self.checkpoints.flush_at.is_some_and(|at| at <= now) {
            self.checkpoints.flush(now);
        }
    }

    /// Says whether the replica runs a module.
    fn give(&mut self, now: Moment, id: ReplicaId, input: Input, io: &mut dyn Io) -> bool {
        let may_need_module = matches!(input, Input::Peer(_, PeerMessage::Proposal { .. } | PeerMessage::LogSuffix(_)));
        let takes_messages = matches!(input, Input::Submission(connection, _) if io.takes_messages(connection));
        let runs_module = self.drive(now, id, io, |hosted, now| {
            match input {
                Input::Peer(from, message) => hosted.replica.handle_peer(now, from, message),
                Input::Submission(connection, submission) => {
                    if takes_messages {
                        hosted.replica.listen(now, &submission);
                    }
                    hosted.handle_submission(now, connection, submission);
                }
                Input::MessageAck(session, next) => hosted.replica.handle_message_ack(now, session, next),
                Input::Timeout => {
                    hosted.timer.release();
                    hosted.replica.handle_timeout(now);
                }
                Input::Saved => hosted.replica.handle_stored(now, hosted.save_progress.saved),
            }
            hosted.runs_module()
        });
        if may_need_module && let Some(hosted) = self.replicas.get(&id) {
            self.modules.load_missed(now, &hosted.spec.storage_pool);
        }
        runs_module == Some(true)
    }

    /// Gives a replica one input, if it is here. Then it sends what the replica has to say, and sets its timer.
    /// `input` is told the time by the replica's clock.
    pub(crate) fn drive<T>(
        &mut self,
        now: Moment,
        id: ReplicaId,
        io: &mut dyn Io,
        input: impl FnOnce(&mut HostedReplica, Moment) -> T,
    ) -> Option<T> {
        self.isolate(id, |host| {
            let hosted = host.replicas.get_mut(&id)?;
            let slowed = hosted.clock.read(now);
            let result = input(hosted, slowed);
            let progress = &hosted.save_progress;
            if progress.is_awaited() && hosted.replica.core().confirmed().0.cycle < progress.wanted {
                hosted.replica.keep_awake(slowed);
            }
            hosted.transmit(now, io);
            let phase = hosted.current_phase();
            if phase != hosted.phase {
                host.reports.add_changed(now, id);
                host.reports.is_urgent |= phase.is_awaited_after(hosted.phase);
                hosted.phase = phase;
            }
            host.reports.lines.read(hosted);
            host.reports.follow_transfers(hosted);
            let core = hosted.replica.core();
            hosted.delays.follow(core);
            host.checkpoints.save_if_due(now, core, &hosted.spec, &mut hosted.save_progress);
            hosted.set_timer(now, id, &mut host.timers);
            Some(result)
        })
    }

    /// Runs work on one replica, and stops that replica if it breaks an invariant. To its group that is a crash, which
    /// the group survives. The replica's state is dropped whole, so nothing that the panic left half done is used again.
    fn isolate<T>(&mut self, id: ReplicaId, work: impl FnOnce(&mut Self) -> Option<T>) -> Option<T> {
        catch_unwind(AssertUnwindSafe(|| work(self))).unwrap_or_else(|panic| {
            let invariant = message_of(&*panic);
            tracing::error!(replica = %id, invariant, "a replica has broken an invariant, and is stopped");
            self.replicas.remove(&id);
            self.reports.add_released(id);
            self.reports.add_stopped(id, invariant.into());
            None
        })
    }

    pub(crate) fn release(&mut self, id: ReplicaId) {
        self.waiting.remove(&id);
        self.reports.add_released(id);
        if let Some(mut hosted) = self.replicas.remove(&id) {
            counts::add(&mut self.released_counts, &mut hosted);
        }
    }
}

fn message_of(panic: &(dyn Any + Send)) -> &str {
    let message = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
    let message = message.unwrap_or("it panicked");
    &message[..message.floor_char_boundary(256)]
}
