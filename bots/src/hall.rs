//! Reading the view of a room that is like the `hall` of `plaza`.

use std::collections::BTreeMap;

use bytes::Bytes;
use serde::Deserialize;
use serde_json::value::RawValue;

#[derive(Default, Deserialize)]
struct View<'a> {
    #[serde(borrow)]
    players: BTreeMap<String, &'a RawValue>,
}

/// Each player's part of the view. Another kind of view has none.
pub(crate) fn players(view: &Bytes) -> BTreeMap<String, Bytes> {
    let View { players } = serde_json::from_slice(view).unwrap_or_default();
    players.into_iter().map(|(user, spot)| (user, view.slice_ref(spot.get().as_bytes()))).collect()
}
