use std::collections::{BTreeMap, BTreeSet};

use futures::executor::block_on;
use rand::{RngExt, SeedableRng};

use super::node::Node;
use super::*;
use crate::{Address, Blob, Error, limits};

type Files = BTreeMap<Path, Vec<Blob>>;

fn tree(files: &Files) -> Tree {
    Tree::build(files.iter().map(|(path, chunks)| (path, &chunks[..])))
}

fn between(ours: &Tree, theirs: &Tree) -> Comparison {
    block_on(compare((ours.root(), ours), (theirs.root(), theirs))).unwrap()
}

fn content(number: u32) -> Vec<Blob> {
    vec![Blob::of(&number.to_le_bytes())]
}

#[test]
fn a_comparison_finds_exactly_the_files_that_differ() {
    for seed in 0..40 {
        let mut random = rand::rngs::ChaCha8Rng::seed_from_u64(seed);
        // Around the length at which lists split, so that one side is often split and the other not.
        let widths = [(); 3].map(|()| [1, 2, 70, 1200][random.random_range(0..4)]);
        let mut files = |count: usize| -> Files {
            let file = |_| {
                let [object, component, file] = widths.map(|width| random.random_range(0..width));
                (format!("{object}/{component} é/{file}").parse().unwrap(), content(random.random_range(0..3)))
            };
            (0..count).map(file).collect()
        };
        let shared = files(150);
        let ours: Files = shared.clone().into_iter().chain(files(seed as usize)).collect();
        let theirs: Files = shared.into_iter().chain(files(9)).collect();
        let paths: BTreeSet<&Path> = ours.keys().chain(theirs.keys()).collect();
        let expected: Vec<&Path> = paths.into_iter().filter(|path| ours.get(path) != theirs.get(path)).collect();

        let ours = tree(&ours);
        let theirs = tree(&theirs);
        let found = between(&ours, &theirs);
        assert_eq!(found.changes.iter().map(|change| &change.path).collect::<Vec<_>>(), expected, "seed {seed}");
        let all = |tree: &Tree| block_on(Walk::all(tree.root(), tree)).unwrap();
        let known: BTreeSet<Address> = all(&theirs).iter().map(|blob| blob.address).chain(found.our_nodes).collect();
        assert!(all(&ours).iter().all(|blob| ours.node(&blob.address).is_none() || known.contains(&blob.address)));
    }
}

#[test]
fn one_change_among_half_a_million_files_takes_few_comparisons_however_they_are_laid_out() {
    for (objects, components) in [(1, 1), (20_000, 5)] {
        let path = |n: u32| format!("{}/{}/{n}", n % objects, n / objects % components).parse().unwrap();
        let mut files: Files = (0..500_000).map(|n| (path(n), content(n))).collect();
        let before = tree(&files);
        files.insert(path(77), content(0));
        let found = between(&tree(&files), &before);
        assert_eq!(found.changes.len(), 1);
        assert!(found.comparisons < 150, "{} comparisons", found.comparisons);
    }
}

#[test]
fn roots_keep_their_version_1_value() {
    let long = vec![Blob { address: Address::of(b"a"), size: limits::CHUNK_BYTES as u32 }, Blob::of(b"b")];
    let mut files: Files = (0..100).map(|n| (format!("hat/mesh/{n}").parse().unwrap(), content(n))).collect();
    files.insert("hat 2/sound/long".parse().unwrap(), long);
    assert_eq!(
        tree(&files).root().unwrap().to_string(),
        "4bb36e1cdd2bf4ed47d63498d98a8368968832deecc7d27aa3eadc89f4ebc40d"
    );
}

#[test]
fn names_that_could_leave_a_folder_are_refused() {
    let long = format!("a/b/{}", "x".repeat(256));
    for path in ["a/../b", "../a/b", "/a/b", "a/b/.", "a/b/", "a/b", "a/b/c/d", "a/b/..\\c", "a/b/c\0", &long] {
        assert!(path.parse::<Path>().unwrap_err().to_string().starts_with(path), "{path}");
    }
    assert!("a b/…é/.日本 ".parse::<Path>().is_ok());
}

/// Lists a stored tree that has these names at each level, all leading to one file.
fn list_forged(levels: [&[String]; 3], size: u64) -> Result<Comparison, Error> {
    let mut tree = Tree::default();
    let mut target = File { size, address: Address::of(b"") };
    for (names, node) in levels.into_iter().rev().zip([Node::Files, Node::Folders, Node::Folders]) {
        let address = tree.list(names.iter().map(|name| (name.clone(), target)).collect(), 0, node);
        target = File { size: 0, address };
    }
    block_on(compare((None, &tree), (Some(target.address), &tree)))
}

#[test]
fn a_stored_tree_is_held_to_the_same_names_and_limits() {
    let refusal = |levels, size| list_forged(levels, size).unwrap_err().to_string();
    let plain = ["a".to_owned()];
    let up = ["..".to_owned()];
    let slash = ["/etc".to_owned()];
    let many: Vec<String> = (0..101).map(|n| format!("{n:03}")).collect();
    assert_eq!(list_forged([&plain, &plain, &plain], 0).unwrap().changes.len(), 1);
    assert!(refusal([&up, &up, &plain], 0).starts_with("../../a: "));
    assert!(refusal([&slash, &plain, &plain], 0).starts_with("/etc/a/a: "));
    assert!(refusal([&plain, &plain, &plain], limits::FILE_BYTES + 1).starts_with("a/a/a: a file has at most 16 GiB"));
    assert!(refusal([&plain, &plain, &many], limits::FILE_BYTES).contains("limit of 256 GiB"));
    assert!(refusal([&many, &many, &many], 0).contains("limit of 1000000 files"));
}
