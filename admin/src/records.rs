//! Listing all that a world's users have stored, for administrators.

use bytes::Bytes;
use futures::{Stream, TryStreamExt, stream};
use vnet_client::internal::Remote;
use vnet_content::Error;
use vnet_wire::proto::archive_client::ArchiveClient;
use vnet_wire::proto::listed::Record;
use vnet_wire::proto::{Checkpoint, ListRequest, Saved, StoredEntity};
use vnet_wire::{Authorized, STORAGE_MESSAGE_BYTES};

/// Whether the checkpoint is of a room that has ended or of a user who has been erased. It then holds at most a ledger.
pub(crate) fn is_gone(saved: &Bytes) -> bool {
    saved.is_empty() || Saved::from_bytes(saved.clone()).is_ok_and(|saved| saved.is_gone())
}

pub(crate) fn archive(channel: Authorized) -> ArchiveClient<Authorized> {
    ArchiveClient::new(channel).max_decoding_message_size(STORAGE_MESSAGE_BYTES)
}

pub(crate) async fn read(remote: &Remote, address: String) -> Result<Checkpoint, Error> {
    let entity = StoredEntity { world: remote.world.clone(), address };
    remote.call(entity, |channel, request| async move { archive(channel).read(request).await }).await
}

/// Yields each checkpoint and inventory, with its user's name or its room's address.
pub(crate) fn list(remote: &Remote) -> impl Stream<Item = Result<(String, Record), Error>> + Unpin {
    let page = move |after: Option<Bytes>| async move {
        let Some(after) = after else { return Ok::<_, Error>(None) };
        let request = ListRequest { world: remote.world.clone(), after };
        let listing =
            remote.call(request, |channel, request| async move { archive(channel).list(request).await }).await?;
        let records = listing.records.into_iter().filter_map(|listed| Some(Ok((listed.user, listed.record?))));
        Ok(Some((stream::iter(records), Some(listing.next).filter(|next| !next.is_empty()))))
    };
    Box::pin(stream::try_unfold(Some(Bytes::new()), page).try_flatten())
}
