//! What only the Rust library offers.

use std::time::Duration;

use nix::sys::signal::Signal;
use vnet_client::{Client, Ending, LoginError, Notice};
use vnet_harness::manifests;

use crate::files::{self, MIB, noise, write};
use crate::world::{MOVE, World};

#[tokio::test(flavor = "multi_thread")]
async fn the_printed_address_names_its_world_and_a_session_gives_up_when_its_patience_ends() {
    let mut world = World::with_second("arena");
    let session = Client::new(&world.url()).unwrap().patience(Duration::from_secs(2)).login("ann").await.unwrap();
    world.stop(Signal::SIGKILL);
    session.submit(MOVE).unwrap();
    let mut last = None;
    while let Some(notice) = session.next().await {
        last = Some(notice);
    }
    assert_eq!(last, Some(Notice::Ended(Ending::Abandoned)));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_rendezvous_is_trusted_by_its_own_authority_and_no_other() {
    let world = World::sample();
    let other = World::sample();
    let url = world.address("rendezvous").replace("http:", "https:");
    let token = world.token(&["--user", "ann"]);
    let trusting =
        |world: &World| Client::with_authority(&url, "default", &world.address("authority")).unwrap().token(&token);
    assert!(trusting(&other).login("ann").await.is_err());
    trusting(&world).login("ann").await.unwrap().logout().await;
    assert!(matches!(Client::with_authority(&url, "default", "junk"), Err(LoginError::Authority(_))));
}

#[tokio::test(flavor = "multi_thread")]
async fn objects_that_are_fetched_into_one_folder_at_one_time_all_arrive_intact() {
    let mut world = World::of(manifests::SAMPLE);
    for n in 0..6 {
        write(&world.path("mine"), &format!("{n}/mesh/file"), noise(n, MIB / 2 * n as usize + 1));
    }
    world.content("put", "ann", "mine").succeeded();
    let client = Client::new(&world.url()).unwrap();
    let folder = world.path("fetched");
    let objects = client.inventory("ann").await.unwrap().list().await.unwrap().objects;
    let fetches = objects.iter().chain(&objects).map(|object| client.fetch_object(object.address, &folder));
    assert_eq!(futures::future::try_join_all(fetches).await.unwrap().len(), 12);
    for object in objects {
        assert_eq!(
            files::digest(&folder.join(object.address.to_string())),
            files::digest(&world.path("mine").join(object.name))
        );
    }
}

#[test]
fn a_url_with_a_path_is_refused_with_the_reason() {
    for url in ["https://127.0.0.1:1/game", "https://127.0.0.1:1/game/", "https://127.0.0.1:1/game/index.html#token"] {
        let refusal = vnet_client::Client::new(url).err().unwrap().to_string();
        assert!(refusal.contains("has a path: gRPC cannot be served below one"), "{refusal}");
    }
}
