//! Listing all that a world's users have stored, for administrators.

use bytes::Bytes;
use futures::{Stream, TryStreamExt, stream};
use vnet_client::internal::Remote;
use vnet_content::Error;
use vnet_wire::proto::ListRequest;
use vnet_wire::proto::archive_client::ArchiveClient;
use vnet_wire::proto::listed::Record;

/// Yields each stored avatar and inventory, with its user's name.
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
