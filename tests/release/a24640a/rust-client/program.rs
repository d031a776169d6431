// A program that names all of `vnet-client`. `run` plays and stores in a `plaza` world, and the rest only has to compile.

use std::error::Error;
use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;
use vnet_client::{
    Address, BadUserName, Client, ContentError, Cycle, Ending, Generation, Inventory, ListedFile, ListedObject, Listing,
    LoginError, Neighbor, Notice, OPERATION_BYTES, Observation, Outcome, Refusal, Report, Rollback, Seq, Session, Stage,
    StorageError, SubmitError, UserName,
};

type Outcomes = Result<(), Box<dyn Error + Send + Sync>>;

/// `rendezvous` is an `http` URL, `authority` is its `ca.crt`, and the token is the administrator's.
pub async fn run(rendezvous: String, authority: String, token: String, folder: PathBuf) -> Outcomes {
    let plain = Client::new(&rendezvous)?.token(&token).namespace("default").world(String::from("plaza"));
    let secure = Client::with_authority(&rendezvous.replace("http:", "https:"), "default", &authority)?;
    let secure = secure.token(&token).patience(Duration::from_secs(120));
    assert!(matches!(Client::new("nowhere"), Err(LoginError::Address(_))));
    assert!(matches!(plain.login("").await, Err(LoginError::User(_))));
    assert!(matches!(plain.clone().world("chess").login("ann").await, Err(LoginError::Refused(_))));
    play(plain.login("ann").await?, secure.login("bob").await?).await?;
    store(&plain, &folder).await
}

async fn until<T>(session: &Session, mut pick: impl FnMut(Notice) -> Option<T>) -> T {
    loop {
        if let Some(picked) = pick(session.next().await.expect("the session has ended")) {
            return picked;
        }
    }
}

fn json(view: &[u8]) -> Value {
    serde_json::from_slice(view).unwrap()
}

async fn play(ann: Session, bob: Session) -> Outcomes {
    let (cycle, range): (Duration, u32) = (ann.cycle(), ann.perception_range());
    assert_eq!((cycle, range, ann.is_accepting()), (Duration::from_millis(200), 100, true));
    assert_eq!(ann.submit(vec![b' '; OPERATION_BYTES + 1]), Err(SubmitError::TooLarge(OPERATION_BYTES + 1)));
    assert!(OPERATION_BYTES >= 1024);

    assert_eq!(ann.submit(r#"{"op":"move","dx":3,"dy":0}"#)?, Seq(0));
    assert_eq!(ann.submit(String::from(r#"{"op":"fly"}"#))?, Seq(1));
    let (mut outcomes, mut x) = (Vec::new(), Value::Null);
    until(&ann, |notice| {
        match notice {
            Notice::Settled { operation, outcome } => outcomes.push((operation, outcome)),
            Notice::Confirmed(Observation { view, applied: Seq(1..), .. }) => x = json(&view)["x"].take(),
            _ => {}
        }
        (outcomes.len() == 2 && !x.is_null()).then_some(())
    })
    .await;
    assert_eq!((&outcomes[0], x), (&(Seq(0), Outcome::Applied), Value::from(3)));
    assert!(matches!(&outcomes[1], (Seq(1), Outcome::Refused(why)) if why.to_string().contains("fly")));

    let name = UserName::new("ann")?;
    until(&bob, |notice| match notice {
        Notice::Neighbor(Neighbor { user, view, .. }) if user == name && json(&view)["x"] == 3 => Some(()),
        _ => None,
    })
    .await;
    ann.leave();
    assert_eq!(ann.submit("{}"), Err(SubmitError::Ended));
    let ending = until(&ann, |notice| if let Notice::Ended(ending) = notice { Some(ending) } else { None }).await;
    assert_eq!((ending, ann.next().await), (Ending::Left, None));
    ann.logout().await;
    until(&bob, |notice| matches!(notice, Notice::Left(user) if user.as_str() == "ann").then_some(())).await;
    bob.logout().await;
    Ok(())
}

async fn store(client: &Client, folder: &Path) -> Outcomes {
    std::fs::create_dir_all(folder.join("mine/hat/mesh"))?;
    std::fs::write(folder.join("mine/hat/mesh/brim"), "felt")?;
    let has_sent = Arc::new(AtomicBool::new(false));
    let flag = has_sent.clone();
    let inventory: Inventory = client.inventory("ann").await?.cache(folder.join("hashes")).thorough(true);
    let inventory = inventory.on_progress(move |stage: Stage, _done: u64, _total: u64| {
        flag.fetch_or(stage == Stage::Sending, Ordering::Relaxed);
    });

    let Report { root, changed, extra, comparisons, .. } = inventory.put(folder.join("mine")).await?;
    let _: (&Option<Address>, &Vec<String>, &Vec<String>, u64) = (&root, &changed, &extra, comparisons);
    assert!(root.is_some() && changed == ["hat/mesh/brim"] && extra.is_empty() && has_sent.load(Ordering::Relaxed));
    assert_eq!(inventory.get(&folder.join("copy")).await?.root, root);
    assert!(inventory.verify(folder.join("copy")).await?.changed.is_empty());

    let Listing { root: listed, objects, files, .. } = inventory.list().await?;
    let (ListedObject { name, address, .. }, ListedFile { path, size, .. }) = (&objects[0], &files[0]);
    assert_eq!((listed, name.as_str(), path.as_str(), *size), (root, "hat", "hat/mesh/brim", 4u64));
    assert_eq!(files[0].address, Address::of(b"felt"));
    assert_eq!(address.to_string().parse::<Address>()?, Address::try_from(&address.as_bytes()[..])?);
    let fetched: Vec<String> = client.fetch_object(*address, folder.join("objects")).await?;
    assert_eq!(std::fs::read(folder.join("objects").join(&fetched[0]))?, b"felt");
    let missing = client.fetch_object(Address::of(b"nothing"), folder.join("objects")).await;
    assert!(matches!(missing, Err(ContentError::Storage(StorageError::Missing(_)))));
    Ok(())
}

fn read_notice(notice: Notice) {
    match notice {
        Notice::Tentative(seen) | Notice::Confirmed(seen) => {
            let _: (Cycle, Seq, bytes::Bytes) = (seen.cycle.plus(1), seen.applied, seen.view);
        }
        Notice::Replaced => {}
        // It may be matched with no wildcard, so it can never gain a variant.
        Notice::Settled { operation: Seq(_), outcome } => match outcome {
            Outcome::Applied | Outcome::NotApplied | Outcome::Unknown => {}
            Outcome::Refused(why) => drop::<[Refusal; 2]>([why, Refusal::new("no")]),
        },
        Notice::RolledBack(Rollback { generation: Generation(number), operations, .. }) => {
            let _: (u64, Range<Seq>) = (number, operations);
        }
        Notice::Neighbor(Neighbor { user, cycle: Cycle(number), view, .. }) => {
            let _: (UserName, u64, bytes::Bytes) = (user, number, view);
        }
        Notice::Left(user) => drop::<UserName>(user),
        Notice::Ended(Ending::Left | Ending::Abandoned | Ending::Forgotten) => {}
        _ => {}
    }
}

fn make_each_variant(text: fn() -> String, io: fn() -> std::io::Error, name: BadUserName) {
    let _ = [LoginError::Address, LoginError::Refused, LoginError::Unavailable, LoginError::Answer, LoginError::Authority]
        .map(|variant| variant(text()));
    let _ = [LoginError::User(name), LoginError::Socket(io()), name.into(), io().into()];
    let _ = [StorageError::Unavailable, StorageError::Full, StorageError::Missing, StorageError::Refused]
        .map(|variant| variant(text()));
    let _ = [StorageError::Invalid(text()), StorageError::Conflict, StorageError::Expired];
    let _ = [ContentError::Login(name.into()), ContentError::Refused(text()), ContentError::File(PathBuf::new(), io())];
    let _: [ContentError; 2] = [LoginError::from(name).into(), StorageError::Conflict.into()];
    let _ = [SubmitError::TooLarge(0usize), SubmitError::Full, SubmitError::Ended];
    let _ = [Stage::Hashing, Stage::Sending, Stage::Fetching];
}

macro_rules! implement {
    ($bounds:tt for $($name:ty),*) => { $(implement!(@ $bounds $name);)* };
    (@ ($($bound:tt)*) $name:ty) => {
        const _: fn() = || {
            fn check<T: $($bound)* + Send + Sync + 'static>() {}
            check::<$name>();
        };
    };
}

implement!((Sized) for Session);
implement!((Clone) for Inventory);
implement!((Clone + Debug) for Client);
implement!((Error) for LoginError, ContentError, StorageError, SubmitError, BadUserName, Refusal);
implement!((Clone + Debug + Eq) for Report, Listing, ListedObject, ListedFile, StorageError);
implement!((Clone + Debug + Eq + Hash) for Notice, Neighbor, Observation, Outcome, Rollback, Refusal, Ending, UserName);
implement!((Copy + Debug + Eq) for Stage, Ending, SubmitError, BadUserName);
implement!((Copy + Debug + Ord + Hash) for Address, Cycle, Generation, Seq);
implement!((Default) for Cycle, Generation, Seq);
implement!((Serialize + DeserializeOwned) for Address, Cycle, Generation, Seq, UserName, Refusal);
implement!((Display) for Address);
implement!((Ord) for UserName);
