//! A card game for two. Players pair up in a lobby, or sit down at any table with a free seat.

mod lobby;
mod table;

vnet_guest::v2::export!(rooms: [lobby::Lobby, table::Table]);
