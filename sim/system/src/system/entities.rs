//! The numbers of avatars and rooms. An avatar has its owner's, and rooms get the later ones as they are first named.
//! Like the journal, the list belongs to the thread.

use std::cell::{Cell, RefCell};

use vnet_guest::v2::Address;
use vnet_protocol::{EntityId, RoomName};

use crate::names::name;

thread_local! {
    static USERS: Cell<usize> = const { Cell::new(0) };
    static ROOMS: RefCell<Vec<RoomName>> = RefCell::default();
}

pub(super) fn reset(users: usize) {
    USERS.set(users);
    ROOMS.take();
}

/// The reverse of [`name`].
pub(super) fn user_named(name: &str) -> usize {
    name[1..].parse().expect("simulated users have numbers")
}

pub(super) fn room_named(name: &str) -> usize {
    USERS.get()
        + ROOMS.with_borrow_mut(|rooms| {
            rooms.iter().position(|room| room.as_str() == name).unwrap_or_else(|| {
                rooms.push(RoomName::new(name).expect("simulated rooms have good names"));
                rooms.len() - 1
            })
        })
}

/// From a name, or from an address as storage has it.
pub(super) fn number_of(address: &str) -> usize {
    if address.contains('/') { room_named(address.trim_end_matches('/')) } else { user_named(address) }
}

pub(super) fn id(entity: usize) -> EntityId {
    match entity.checked_sub(USERS.get()) {
        Some(room) => EntityId::Room(ROOMS.with_borrow(|rooms| rooms[room].clone())),
        None => EntityId::Avatar(name(entity)),
    }
}

/// What logic calls it.
pub(super) fn address(entity: usize) -> Address {
    match id(entity) {
        EntityId::Avatar(owner) => Address::User(owner.as_str().into()),
        EntityId::Room(room) => Address::Room(room.to_string()),
    }
}

/// How many have a number so far.
pub(super) fn count() -> usize {
    USERS.get() + ROOMS.with_borrow(Vec::len)
}
