//! Sizes that are part of the format, and the bounds on what one user stores.

/// A file is cut into chunks of this size, and no blob is larger.
pub const CHUNK_BYTES: usize = 4 << 20;

/// Blobs in one request. Together they have at most [`CHUNK_BYTES`].
pub(crate) const BATCH_BLOBS: usize = 1024;

/// Bytes in the name of an object, a component or a file.
pub(crate) const NAME_BYTES: usize = 255;

pub(crate) const FILE_BYTES: u64 = 16 << 30;

pub(crate) const INVENTORY_FILES: u64 = 1_000_000;

pub(crate) const INVENTORY_BYTES: u64 = 256 << 30;

/// Bytes in a group's checkpoint: the largest state that a world can allow, and what is saved beside it.
#[cfg(feature = "pool")]
pub(crate) const CHECKPOINT_BYTES: usize = (2 << 20) + (1792 << 10);

/// A page of stored avatars ends once it has more bytes than this.
#[cfg(feature = "pool")]
pub(crate) const PAGE_BYTES: usize = 1 << 20;
