//! Figure 3: how many hashes it takes to find the changed files of an inventory.

use std::collections::{BTreeMap, BTreeSet};

use futures::executor::block_on;
use rand::seq::IteratorRandom;
use rand::{RngExt, SeedableRng};
use vnet_content::Blob;
use vnet_content::inventory::{Path, Tree, compare};

use super::Parameters;
use super::figure::{Figure, Series};
use crate::{Random, Violation};

const OBJECTS: usize = 200;
const FILES: usize = 5000;
const COMPONENTS: [&str; 5] = ["animation", "mesh", "script", "sound", "texture"];
const CHANGES: [usize; 10] = [1, 10, 25, 50, 100, 200, 400, 600, 800, 1000];

type Files = BTreeMap<Path, [Blob; 1]>;

fn tree(files: &Files) -> Tree {
    Tree::build(files.iter().map(|(path, chunks)| (path, &chunks[..])))
}

fn object(path: &Path) -> &str {
    path.as_str().split('/').next().unwrap_or_default()
}

pub(super) fn comparisons(parameters: Parameters) -> Result<Vec<Figure>, Violation> {
    let mut random = Random::seed_from_u64(parameters.seed);
    let file = |number: usize| {
        let path = format!("{}/{}/{number}", number % OBJECTS, COMPONENTS[random.random_range(0..COMPONENTS.len())]);
        Some((path.parse().ok()?, [Blob::of(path.as_bytes())]))
    };
    let before: Files = (0..FILES).filter_map(file).collect();
    let stored = tree(&before);
    let mut four_levels = Vec::new();
    let mut object_level = Vec::new();
    let mut file_level = Vec::new();
    for count in CHANGES {
        let changed: BTreeSet<&Path> = before.keys().sample(&mut random, count).into_iter().collect();
        let mut after = before.clone();
        after.extend(changed.iter().map(|path| ((*path).clone(), [Blob::of(b"changed")])));
        let local = tree(&after);
        let found = block_on(compare((local.root(), &local), (stored.root(), &stored))).ok();
        let found = found.filter(|found| found.changes.iter().map(|change| &change.path).eq(changed.iter().copied()));
        let found = found.ok_or_else(|| Violation::Stored("a comparison has not found the changed files".into()))?;
        // An object-level check compares every object's hash, and then each file of those that differ.
        let objects: BTreeSet<&str> = changed.iter().map(|path| object(path)).collect();
        let by_object = OBJECTS + before.keys().filter(|path| objects.contains(object(path))).count();
        let point = |comparisons: usize| (count as f64, Some(comparisons as f64));
        four_levels.push(point(found.comparisons as usize));
        object_level.push(point(by_object));
        file_level.push(point(before.len()));
    }
    Ok(vec![Figure {
        name: "figure-3",
        title: "Figure 3: checking 200 objects of 5,000 files",
        x: "files changed",
        y: "hash comparisons",
        series: vec![
            Series::new("four levels", four_levels),
            Series::new("object level", object_level),
            Series::new("file level", file_level),
        ],
    }])
}
