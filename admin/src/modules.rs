//! A world's WebAssembly modules. They are an inventory like any other, which belongs to the user with no name, so
//! storage keeps them and backups hold them. None is ever removed, since an avatar that has been away may need it.

use std::collections::BTreeMap;

use async_trait::async_trait;
use bytes::Bytes;
use futures::TryStreamExt;
use vnet_client::internal::Remote;
use vnet_client::{Client, ContentError, LoginError};
use vnet_content::inventory::{Path, Tree, Walk, compare, publish};
use vnet_content::{Address, Blob, Error, Source, Store, User};
use vnet_protocol::EntityId;
use vnet_wire::proto::listed::Record;
use vnet_wire::proto::{Checkpoint, Saved};

pub use crate::control::declare;
use crate::{control, records};

pub(crate) const MODULE_OWNER: &str = "";

/// A new tree, and the modules that the stored one lacks.
struct Addition {
    tree: Tree,
    modules: BTreeMap<Address, Bytes>,
}

#[async_trait]
impl Source for Addition {
    async fn get(&self, addresses: &[Address]) -> Result<Vec<Bytes>, Error> {
        let blob = |address| self.tree.node(address).or(self.modules.get(address)).cloned();
        addresses.iter().map(|address| blob(address).ok_or_else(|| Error::Missing(format!("blob {address}")))).collect()
    }
}

/// Stores a module, and returns the name of the world.
pub async fn store(client: &Client, wasm: Bytes) -> Result<String, ContentError> {
    let remote = Remote::find(client).await?;
    add(&remote, wasm).await?;
    Ok(remote.world)
}

pub async fn fetch(client: &Client, address: Address) -> Result<Bytes, ContentError> {
    Ok(Remote::find(client).await?.get_verified(&[address]).await?.remove(0))
}

pub(crate) async fn listed(root: Option<Address>, source: &dyn Source) -> Result<Vec<Blob>, Error> {
    let files =
        compare((None, &Tree::default()), (root, source)).await?.changes.into_iter().filter_map(|file| file.theirs);
    Ok(files.map(|file| Blob { address: file.address, size: file.size as u32 }).collect())
}

pub(crate) async fn add(remote: &Remote, wasm: Bytes) -> Result<(), Error> {
    let owner = User { world: remote.world.clone(), name: MODULE_OWNER.into() };
    let new = Blob::of(&wasm);
    loop {
        let base = remote.head(&owner).await?.0;
        let file = |blob: Blob| Some((format!("logic/modules/{}.wasm", blob.address).parse().ok()?, [blob]));
        let files: BTreeMap<Path, [Blob; 1]> =
            listed(base.root, remote).await?.into_iter().chain([new]).filter_map(file).collect();
        let tree = Tree::build(files.iter().map(|(path, chunks)| (path, &chunks[..])));
        let root = tree.root();
        let mut blobs = Walk::all(tree.root(), &tree).await?;
        blobs.retain(|blob| *blob == new || tree.node(&blob.address).is_some());
        let source = Addition { tree, modules: [(new.address, wasm.clone())].into() };
        match publish(remote, &owner, (base, root), (&blobs, &source), &|_, _| {}).await {
            Err(Error::Conflict) => {}
            result => return result,
        }
    }
}

/// Has every group save, and then shows `visit` each stored avatar and room until it fails.
pub async fn each_stored<E: From<ContentError>>(
    client: &Client,
    mut visit: impl FnMut(EntityId, Saved) -> Result<(), E>,
) -> Result<(), E> {
    let remote = Remote::find(client).await.map_err(ContentError::from)?;
    control::checkpoint(client).await.map_err(ContentError::from)?;
    let mut records = records::list(&remote);
    while let Some((address, record)) = records.try_next().await.map_err(ContentError::from)? {
        if let Record::Avatar(Checkpoint { saved: Some(saved), .. }) = record
            && !records::is_gone(&saved)
        {
            let entity = EntityId::parse(&address).map_err(|error| ContentError::from(LoginError::from(error)))?;
            let saved = Saved::from_bytes(saved);
            visit(entity, saved.map_err(|error| ContentError::from(LoginError::from(error)))?)?;
        }
    }
    Ok(())
}
