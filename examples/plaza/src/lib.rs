//! The built-in sample world, as a module.

#[cfg(target_arch = "wasm32")]
#[path = "../../../world/src/plaza.rs"]
mod plaza;

#[cfg(target_arch = "wasm32")]
vnet_guest::v2::export!(plaza::Plaza, rooms: [plaza::Hall]);
