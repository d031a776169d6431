//! Putting a snapshot into a world.

use futures::TryStreamExt;
use vnet_client::Client;
use vnet_client::internal::{self, Remote};
use vnet_content::inventory::{Progress, Walk, publish};
use vnet_content::{Address, Error, Source, Store, User};
use vnet_protocol::EntityId;
use vnet_wire::proto::listed::Record;
use vnet_wire::proto::{Checkpoint, CutStep, SaveRequest, StoredEntity};

use super::cut::Cut;
use super::snapshot::Avatar;
use super::{BackupError, Repository, Summary};
use crate::{control, modules, records};

/// Gives the world the named snapshot, or else the latest. It changes nothing if any user in it has stored something
/// else there. A restore that was cut short can be made again. A damaged blob costs only its owners that avatar or
/// inventory, and the summary names them.
pub async fn restore(
    client: &Client,
    repository: &Repository,
    name: Option<&str>,
    progress: Progress<'_>,
) -> Result<Summary, BackupError> {
    let (name, snapshot) = repository.snapshot(name).await?;
    let remote = Remote::find(client).await?;
    control::checkpoint(client).await?;
    let occupied = |name: &str| {
        let advice = "a restore overwrites nothing, so restore into an empty world";
        let conflict = match EntityId::parse(name) {
            Ok(room @ EntityId::Room(_)) => format!("{room} has another state"),
            _ => format!("user {name:?} has another avatar or inventory"),
        };
        BackupError::Refused(format!("{conflict} in world {}: {advice}", remote.world))
    };
    let mut records = records::list(&remote);
    while let Some((name, record)) = records.try_next().await? {
        let (present, wanted) = match (record, snapshot.users.get(&name)) {
            (_, None) => continue,
            _ if name == modules::MODULE_OWNER => continue,
            (Record::Inventory(root), Some(entry)) => (internal::address(&root)?, entry.inventory),
            (Record::Avatar(checkpoint), Some(entry)) => {
                (Address::of(&checkpoint.saved.unwrap_or_default()), entry.avatar.map(|avatar| avatar.state))
            }
        };
        if wanted.is_some_and(|wanted| wanted != present) {
            return Err(occupied(&name));
        }
    }

    // A transfer must not reach a user who is yet to be restored, and give that user a new state.
    let cut = Cut::begin(client).await?;
    let mut damaged = Vec::new();
    let work = async {
        cut.take(CutStep::Hold).await?;
        for ((name, entry), done) in snapshot.users.iter().zip(1..) {
            let user = User { world: remote.world.clone(), name: name.clone() };
            let mut is_damaged = false;
            for is_avatar in [false, true] {
                let result = match is_avatar {
                    false => restore_inventory(&remote, repository, &user, entry.inventory).await,
                    true => restore_avatar(&remote, repository, &user, entry.avatar).await,
                };
                match result {
                    Err(Error::Conflict) => return Err(occupied(name)),
                    Err(Error::Missing(_) | Error::Invalid(_)) => is_damaged = true,
                    result => result?,
                }
            }
            damaged.extend(is_damaged.then(|| name.clone()));
            progress(done, snapshot.users.len() as u64);
        }
        // The groups of restored users learn from this that they are fenced, and are created again.
        Ok(control::checkpoint(client).await?)
    };
    cut.keep_during(work, CutStep::EndRestore).await?;
    Ok(Summary { world: remote.world.clone(), damaged, ..snapshot.summary(name) })
}

async fn restore_inventory(
    remote: &Remote,
    repository: &Repository,
    user: &User,
    root: Option<Address>,
) -> Result<(), Error> {
    if user.name == modules::MODULE_OWNER {
        // Modules are named by their hashes, so they can join any that the world has.
        for module in modules::listed(root, repository).await? {
            modules::add(remote, repository.get_verified(&[module.address]).await?.swap_remove(0)).await?;
        }
    } else if root.is_some() {
        let base = remote.head(user).await?.0;
        if base.root.is_some() && base.root != root {
            return Err(Error::Conflict);
        }
        let blobs = Walk::all(root, repository).await?;
        publish(remote, user, (base, root), (&blobs, repository), &|_, _| {}).await?;
    }
    Ok(())
}

async fn restore_avatar(
    remote: &Remote,
    repository: &Repository,
    user: &User,
    avatar: Option<Avatar>,
) -> Result<(), Error> {
    if let Some(Avatar { generation, state, .. }) = avatar {
        let checkpoint =
            Some(Checkpoint { generation, cycle: 0, saved: repository.get_verified(&[state]).await?.pop() });
        let entity = Some(StoredEntity { world: user.world.clone(), address: user.name.clone() });
        let request = SaveRequest { entity, checkpoint };
        remote
            .call(request, |channel, request| async move { records::archive(channel).restore(request).await })
            .await?;
    }
    Ok(())
}
