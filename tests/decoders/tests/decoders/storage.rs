//! Forged inventories, and messages that would damage a volume.

use futures::executor::block_on;
use vnet_content::inventory::Walk;
use vnet_content::{Blob, Error};
use vnet_decoders::inventory::{CHUNKS, FILES, FOLDERS, Forgery, SPLIT, link, list};
use vnet_decoders::volume::{WRITE, envelope};
use vnet_decoders::{Decoder, encode};

fn names(count: usize) -> Vec<String> {
    (0..count).map(|n| format!("{n:03}")).collect()
}

fn split(index: u8) -> Vec<u8> {
    encode((SPLIT, [Some(link(index)); 16]))
}

#[test]
fn a_root_that_no_client_would_build_is_refused_before_anything_under_it_is_read() {
    let under = |root| Forgery::of([list(FILES, &["c"], 0, 99), list(FOLDERS, &["b"], 0, 0)].into_iter().chain([root]));
    assert_eq!(under(list(FOLDERS, &names(64), 0, 1)).files().unwrap().len(), 64);
    for (fault, root) in [
        ("a long list", list(FOLDERS, &names(65), 0, 1)),
        ("a long name", list(FOLDERS, &["x".repeat(256)], 0, 1)),
        ("a repeated name", list(FOLDERS, &["a", "a"], 0, 1)),
        ("padding", [list(FOLDERS, &["a"], 0, 1), vec![0]].concat()),
    ] {
        let forgery = under(root);
        assert!(matches!(forgery.files(), Err(Error::Invalid(_))), "{fault}");
        assert_eq!(forgery.take_reads(), 1, "{fault}");
    }
}

#[test]
fn reading_stops_at_the_first_bad_node_of_many() {
    let forgery = Forgery::of([vec![0xff; 1000], split(0), split(1)]);
    assert!(matches!(forgery.files(), Err(Error::Invalid(_))));
    assert_eq!(forgery.take_reads(), 1 + 16 + 1, "of 1 + 16 + 256");
}

#[test]
fn a_path_that_is_in_several_parts_of_a_list_is_refused() {
    let nodes = [list(FILES, &["c"], 0, 99), split(0), list(FOLDERS, &["b"], 0, 1), list(FOLDERS, &["a"], 0, 2)];
    assert_eq!(Forgery::of(nodes).files(), Err(Error::Invalid("a/b/c: the inventory lists this file twice".into())));
}

#[test]
fn a_list_of_more_or_larger_chunks_than_a_file_has_is_refused() {
    let walk = |count: usize, size: u32| {
        let forgery = Forgery::of([encode((CHUNKS, vec![(link(99), size); count]))]);
        block_on(Walk::all(forgery.root(), &forgery)).is_ok()
    };
    assert_eq!([walk(4096, 4 << 20), walk(4097, 4 << 20), walk(2, (4 << 20) + 1)], [true, false, false]);
}

#[test]
fn a_piece_or_a_policy_that_cannot_exist_does_not_reach_a_volume() {
    let feed = Decoder::named("volume").feed;
    let write = |size: u32, code: (u8, u8), index: u8, length: usize| {
        let name = (Blob { size, ..Blob::of(b"") }, code, index);
        feed(&envelope(1, (2, 1), (WRITE, vec![(name, vec![0u8; length])])))
    };
    assert!(write(100, (2, 1), 2, 64));
    assert!(!write(100, (0, 1), 0, 64), "no data pieces");
    assert!(!write(100, (2, 1), 3, 64), "an index beyond the code");
    assert!(!write(100, (200, 200), 0, 64), "more pieces than there are indices");
    assert!(!write(100, (2, 1), 0, 63), "the wrong length");
    assert!(!write(0, (2, 1), 0, 0), "an empty blob in pieces");
    let probe = |policy| feed(&envelope(1, policy, 0u8));
    assert_eq!([(4, 4), (0, 1), (1, 200)].map(probe), [true, false, false]);
}

#[test]
fn the_last_era_does_not_overflow() {
    let probes = [u64::MAX - 1, u64::MAX].map(|era| envelope(era, (2, 1), 0u8));
    assert!((Decoder::named("volume").feed)(&probes.concat()));
}
