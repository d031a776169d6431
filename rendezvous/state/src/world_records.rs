//! What storage keeps about each world as a whole: who is banned, whose tokens are revoked, and when it was last backed up.

use std::collections::BTreeMap;
use std::time::Duration;

use vnet_wire::proto::{UserAccess, WorldRecord};

use crate::{Denial, NamespaceState};

const READ_AGAIN: Duration = Duration::from_secs(1);

/// By world.
pub(crate) type WorldRecords = BTreeMap<String, KnownRecord>;

#[derive(Default)]
pub(crate) struct KnownRecord {
    record: Option<WorldRecord>,
    read_at: Duration,
}

impl NamespaceState {
    pub(crate) fn read_world_records(&mut self) {
        self.world_records.retain(|world, _| self.declaration.worlds.contains_key(world));
        let is_due = |world: &&String| {
            self.world_records.get(*world).is_none_or(|known| known.record.is_none() && self.now >= known.read_at)
        };
        for world in Vec::from_iter(self.declaration.worlds.keys().filter(is_due).cloned()) {
            if self.order_record_change(&world, WorldRecord::default()).is_ok() {
                self.world_records.entry(world).or_default().read_at = self.now + READ_AGAIN;
            }
        }
    }

    pub(crate) fn on_world_record(&mut self, world: &str, record: &WorldRecord) {
        let known = &mut self.world_records.entry(world.into()).or_default().record;
        if known.as_ref().is_none_or(|known| known.serial < record.serial) {
            *known = Some(record.clone());
        }
    }

    pub(crate) fn backed_up_at(&self, world: &str) -> Option<u64> {
        Some(self.world_records.get(world)?.record.as_ref()?.backed_up_at)
    }

    /// It is `None` under storage nodes that are too old to keep one.
    fn world_record(&self, world: &str) -> Result<Option<&WorldRecord>, Denial> {
        let plan = self.declaration.worlds.get(world).ok_or(Denial::NoWorld)?;
        match self.world_records.get(world).and_then(|known| known.record.as_ref()) {
            Some(record) => Ok(Some(record)),
            None if self.has_old_nodes(plan) => Ok(None),
            None => self.storage_nodes(&plan.storage_pool).and(Err(Denial::Loading)),
        }
    }

    fn access_of(&self, world: &str, user: &str) -> Result<UserAccess, Denial> {
        Ok(self.world_record(world)?.and_then(|record| record.users.get(user)).copied().unwrap_or_default())
    }

    pub(crate) fn check_ban(&self, world: &str, user: &str) -> Result<(), Denial> {
        if self.access_of(world, user)?.is_banned() { Err(Denial::Banned) } else { Ok(()) }
    }

    /// Whether a token that is otherwise good may be used. `issued_at` is in seconds since 1970, or 0 if it does not say.
    pub fn check_token(&self, world: &str, user: &str, issued_at: u64) -> Result<(), Denial> {
        self.check_ban(world, user)?;
        if issued_at < self.earliest_issue(world, user) { Err(Denial::Revoked) } else { Ok(()) }
    }

    /// The earliest time of issue with which one of the user's tokens is good.
    pub fn earliest_issue(&self, world: &str, user: &str) -> u64 {
        let revoked_at = self.access_of(world, user).unwrap_or_default().revoked_at;
        revoked_at + u64::from(revoked_at > 0)
    }

    /// Sorted by name.
    pub fn banned_users(&self, world: &str) -> Result<Vec<String>, Denial> {
        let users = self.world_record(world)?.into_iter().flat_map(|record| &record.users);
        let mut banned = Vec::from_iter(users.filter(|(_, access)| access.is_banned()).map(|(user, _)| user.clone()));
        banned.sort_unstable();
        Ok(banned)
    }
}
