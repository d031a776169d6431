//! Reading and changing what storage keeps about a world as a whole: bans, revocations and the time of the last backup.

use bytes::Bytes;
use prost::Message;
use vnet_content::pool::Cloud;
use vnet_content::{Entity, Error};
use vnet_wire::proto::task_result::Result as Outcome;
use vnet_wire::proto::{UserAccess, WorldRecord};

const VERSION: u32 = 1;
const MOST_BYTES: usize = 1 << 20;

fn decode(stored: Bytes) -> Result<WorldRecord, String> {
    match WorldRecord::decode(stored) {
        Ok(record) if record.version <= VERSION => Ok(record),
        _ => Err("the world's record needs a newer vnet".into()),
    }
}

/// Merging a change again changes nothing.
fn merge(stored: Bytes, change: &WorldRecord) -> Result<Bytes, String> {
    let before = decode(stored.clone())?;
    let mut record = WorldRecord { backed_up_at: before.backed_up_at.max(change.backed_up_at), ..before.clone() };
    for (user, new) in &change.users {
        let old = record.users.remove(user).unwrap_or_default();
        let is_banned = new.is_banned.or(old.is_banned).filter(|is_banned| *is_banned);
        let access = UserAccess { is_banned, revoked_at: old.revoked_at.max(new.revoked_at) };
        record.users.extend((access != UserAccess::default()).then(|| (user.clone(), access)));
    }
    if record == before {
        Ok(stored)
    } else if record.users.len() > before.users.len() && record.encoded_len() > MOST_BYTES {
        Err(format!("a world's bans and revocations may have {MOST_BYTES} bytes in all"))
    } else {
        Ok(WorldRecord { version: VERSION, serial: before.serial + 1, ..record }.encode_to_vec().into())
    }
}

pub(crate) async fn update(cloud: &Cloud, world: &str, change: &WorldRecord) -> Result<Outcome, Error> {
    // No world has an empty name, so no listing of a world's avatars and rooms holds this record.
    let entity = Entity { world: String::new(), address: format!("world {world}") };
    if *change != WorldRecord::default() {
        cloud.replace(&entity, |stored| merge(stored.clone(), change).unwrap_or(stored)).await?;
    }
    let stored = cloud.checkpoint(&entity).await?.map(|saved| saved.state).unwrap_or_default();
    Ok(merge(stored.clone(), change).and_then(|_| decode(stored)).map_or_else(Outcome::Failure, Outcome::WorldRecord))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn change(user: &str, is_banned: Option<bool>, revoked_at: u64) -> WorldRecord {
        WorldRecord { users: [(user.into(), UserAccess { is_banned, revoked_at })].into(), ..WorldRecord::default() }
    }

    #[test]
    fn a_record_keeps_its_version_1_bytes_and_a_ban_and_a_revocation_are_independent() {
        let changes = [change("al", Some(true), 0), change("al", None, 9), change("al", None, 5)];
        let stored = changes.iter().try_fold(Bytes::new(), merge).unwrap();
        assert_eq!(stored, &b"\x08\x01\x10\x02\x1a\x0a\x0a\x02al\x12\x04\x08\x01\x10\x09"[..]);
        let lifted = decode(merge(stored, &change("al", Some(false), 0)).unwrap()).unwrap();
        assert_eq!(lifted.users["al"], UserAccess { is_banned: None, revoked_at: 9 });
    }

    #[test]
    fn a_later_version_and_a_full_record_are_left_alone() {
        assert!(merge(b"\x08\x02"[..].into(), &change("al", Some(true), 0)).unwrap_err().contains("newer vnet"));
        assert!(merge(Bytes::new(), &change(&"a".repeat(MOST_BYTES), Some(true), 0)).unwrap_err().contains("in all"));
    }
}
