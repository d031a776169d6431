//! Checking an inventory that a player wants to store. A client can send any tree, so nothing that it says is believed.

use std::collections::HashSet;

use super::Cloud;
use crate::inventory::Walk;
use crate::{Address, Blob, Error, Store, User, limits};

impl Cloud {
    /// The size of each of these blobs that is stored.
    pub async fn find_blobs(&self, addresses: &[Address]) -> Result<Vec<Blob>, Error> {
        super::users::check_batch(addresses.len(), 0)?;
        let locations = self.locate_all(&self.pool_map()?, addresses, false).await;
        Ok(addresses.iter().filter_map(|address| locations.pieces_of(address).blob()).collect())
    }

    /// Checks that the inventory under `root` is well formed and stored whole, and has at most `quota` bytes of distinct
    /// blobs. One that is over the quota already may stay as large as it is.
    pub async fn check_inventory(&self, user: &User, root: Option<Address>, quota: u64) -> Result<(), Error> {
        let bytes = |blobs: &[Blob]| blobs.iter().map(|blob| u64::from(blob.size)).sum::<u64>();
        let old = match Walk::all(self.head(user).await?.0.root, self).await {
            Err(Error::Missing(_) | Error::Invalid(_)) => Vec::new(),
            old => old?,
        };
        let mut new = Walk::all(root, self).await?;
        if bytes(&new) > quota.max(bytes(&old)) {
            return Err(Error::Full(format!(
                "a player's quota is {quota} bytes, and this inventory has {}",
                bytes(&new)
            )));
        }
        new.retain(|blob| old.binary_search(blob).is_err());
        for page in new.chunks(limits::BATCH_BLOBS) {
            let addresses = Vec::from_iter(page.iter().map(|blob| blob.address));
            let found: HashSet<Blob> = self.find_blobs(&addresses).await?.into_iter().collect();
            if let Some(Blob { address, size }) = page.iter().find(|blob| !found.contains(blob)) {
                return Err(Error::Missing(format!("the inventory names blob {address} of {size} bytes")));
            }
        }
        Ok(())
    }
}
