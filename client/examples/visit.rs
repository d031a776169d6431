//! Logs in to a world of `plaza`, takes a step, and brings the user's files into a folder.
//!
//! `cargo run -p vnet-client --example visit -- URL USER FOLDER`, where `URL` is the address that `vnet up` prints.

use vnet_client::{Client, Notice};

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let [_, url, user, folder] = &Vec::from_iter(std::env::args())[..] else {
        return Err("give the world's address, a user and a folder".into());
    };
    let client = Client::new(url)?;
    let session = client.login(user).await?;
    session.submit(r#"{"op":"move","dx":1,"dy":0}"#)?;
    session.leave();
    while let Some(notice) = session.next().await {
        match notice {
            Notice::Confirmed(seen) => println!("sees {}", String::from_utf8_lossy(&seen.view)),
            Notice::Settled { outcome, .. } => println!("the step is {outcome:?}"),
            _ => {}
        }
    }
    session.logout().await;

    let inventory = client.inventory(user).await?;
    println!("has fetched {:?}", inventory.get(folder).await?.changed);
    println!("then differs in {:?}", inventory.verify(folder).await?.changed);
    Ok(())
}
