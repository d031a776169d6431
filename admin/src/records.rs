//! Listing all that a world's users have stored, for administrators.

use bytes::Bytes;
use futures::{Stream, TryStreamExt, stream};
use vnet_client::internal::Remote;
use vnet_content::Error;
use vnet_wire::proto::archive_client::ArchiveClient;
use vnet_wire::proto::listed::Record;
use vnet_wire::proto::{Checkpoint, ListRequest};

/// The record of a room outlasts the room, and fences its old generations.
pub(crate) fn is_ended_room(checkpoint: &Checkpoint) -> bool {
    checkpoint.saved.as_ref().is_some_and(Bytes::is_empty)
}

/// Yields each checkpoint and inventory, with its user's name or its room's address.
pub(crate) fn list(remote: &Remote) -> impl Stream<Item = Result<(String, Record), Error>> + Unpin {
    let page = move |after: Option<Bytes>| async move {
        let Some(after) = after else { return Ok::<_, Error>(None) };
        let request = ListRequest { world: remote.world.clone(), after };
        let listing = remote
            .call(request, |channel, request| async move { ArchiveClient::new(channel).list(request).await })
            .await?;
        let records = listing.records.into_iter().filter_map(|listed| Some(Ok((listed.user, listed.record?))));
        Ok(Some((stream::iter(records), Some(listing.next).filter(|next| !next.is_empty()))))
    };
    Box::pin(stream::try_unfold(Some(Bytes::new()), page).try_flatten())
}
