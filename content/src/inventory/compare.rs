//! Finding what differs between two inventories, by descending only where their hashes do.

use std::collections::{BTreeMap, HashMap};

use super::node::{Entry, MAX_SPLIT_DEPTH, Node, malformed, read_each, split};
use super::{File, Path, Totals, Tree};
use crate::{Address, Error, Source, limits};

/// No inventory within the limits has this many nodes. One that names the same nodes over and over could seem to.
const MAX_STEPS: u64 = 8 * limits::INVENTORY_FILES;
/// How many pairs of nodes are fetched together.
const PAIRS_PER_FETCH: usize = 256;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Change {
    pub path: Path,
    pub ours: Option<File>,
    pub theirs: Option<File>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Comparison {
    /// In the order of their paths.
    pub changes: Vec<Change>,
    /// How many pairs of hashes were compared.
    pub comparisons: u64,
    /// The nodes of our tree that differ from theirs.
    pub our_nodes: Vec<Address>,
    /// Their objects that differ from ours, each with its address.
    pub their_objects: BTreeMap<String, Address>,
}

/// The same place in both trees.
struct Pair {
    place: Place,
    ours: Part,
    theirs: Part,
}

/// Some of the entries of one list.
enum Part {
    Stored(Address),
    Entries(Vec<Entry>),
    Split(Box<[Option<Address>; 16]>),
}

impl Part {
    fn at(address: Option<Address>) -> Self {
        address.map_or(Self::Entries(Vec::new()), Self::Stored)
    }

    fn address(&self) -> Option<Address> {
        if let Self::Stored(address) = self { Some(*address) } else { None }
    }

    fn opened(self, nodes: &HashMap<Address, Node>, pair: &Place) -> Result<Self, Error> {
        let Self::Stored(address) = self else { return Ok(self) };
        match &nodes[&address] {
            Node::Folders(entries) if pair.level < 2 => Ok(Self::Entries(entries.clone())),
            Node::Files(entries) if pair.level == 2 => Ok(Self::Entries(entries.clone())),
            Node::Split(parts) if pair.depth < MAX_SPLIT_DEPTH => Ok(Self::Split(parts.clone())),
            _ => Err(malformed(address)),
        }
    }

    fn divided(self, depth: usize) -> [Self; 16] {
        match self {
            Self::Split(parts) => parts.map(Self::at),
            Self::Entries(entries) => split(entries, depth, |entry| &entry.0).map(Self::Entries),
            Self::Stored(_) => unreachable!("a part is opened before it is divided"),
        }
    }
}

#[derive(Clone)]
struct Place {
    /// The names above, each followed by a slash.
    prefix: String,
    level: usize,
    depth: usize,
}

#[derive(Default)]
struct Descent {
    pending: Vec<Pair>,
    found: Comparison,
    steps: u64,
    totals: Totals,
}

/// Each side is a root and the source of its nodes. Their side is not trusted: a bad name or a broken limit is an
/// error.
pub async fn compare(
    ours: (Option<Address>, &dyn Source),
    theirs: (Option<Address>, &dyn Source),
) -> Result<Comparison, Error> {
    compare_from(Place { prefix: String::new(), level: 0, depth: 0 }, ours, theirs).await
}

/// The files of one object, as if its name were its address.
pub async fn files_of(object: Address, source: &dyn Source) -> Result<Vec<Change>, Error> {
    let place = Place { prefix: format!("{object}/"), level: 1, depth: 0 };
    Ok(compare_from(place, (None, &Tree::default()), (Some(object), source)).await?.changes)
}

async fn compare_from(
    place: Place,
    ours: (Option<Address>, &dyn Source),
    theirs: (Option<Address>, &dyn Source),
) -> Result<Comparison, Error> {
    let mut descent = Descent::default();
    descent.consider(place, Part::at(ours.0), Part::at(theirs.0));
    while !descent.pending.is_empty() {
        let pairs = descent.pending.split_off(descent.pending.len().saturating_sub(PAIRS_PER_FETCH));
        let our_nodes: Vec<Address> = pairs.iter().filter_map(|pair| pair.ours.address()).collect();
        let their_nodes: Vec<Address> = pairs.iter().filter_map(|pair| pair.theirs.address()).collect();
        let mut nodes = HashMap::new();
        for (addresses, source) in [(&our_nodes, ours.1), (&their_nodes, theirs.1)] {
            let keep = |address, blob: &[u8]| Node::decode(address, blob).map(|node| drop(nodes.insert(address, node)));
            read_each(addresses, source, keep).await?;
        }
        descent.found.our_nodes.extend(our_nodes);
        for Pair { place, ours, theirs } in pairs {
            descent.descend(ours.opened(&nodes, &place)?, theirs.opened(&nodes, &place)?, &place)?;
        }
        if descent.steps > MAX_STEPS {
            return Err(Error::Invalid("the inventory has more parts than its limits allow".into()));
        }
    }
    descent.found.changes.sort_unstable_by(|a, b| a.path.cmp(&b.path));
    match descent.found.changes.windows(2).find(|pair| pair[0].path == pair[1].path) {
        Some(pair) => Err(Error::Invalid(format!("{}: the inventory lists this file twice", pair[0].path))),
        None => Ok(descent.found),
    }
}

impl Descent {
    fn consider(&mut self, place: Place, ours: Part, theirs: Part) {
        let is_same = match (&ours, &theirs) {
            (Part::Stored(ours), Part::Stored(theirs)) => {
                self.found.comparisons += 1;
                ours == theirs
            }
            (Part::Entries(ours), Part::Entries(theirs)) => ours.is_empty() && theirs.is_empty(),
            _ => false,
        };
        if !is_same {
            self.steps += 1;
            self.pending.push(Pair { place, ours, theirs });
        }
    }

    fn descend(&mut self, ours: Part, theirs: Part, place: &Place) -> Result<(), Error> {
        match (ours, theirs) {
            (Part::Entries(ours), Part::Entries(theirs)) => {
                let mut by_name: BTreeMap<String, (Option<File>, Option<File>)> =
                    ours.into_iter().map(|(name, file)| (name, (Some(file), None))).collect();
                for (name, file) in theirs {
                    by_name.entry(name).or_default().1 = Some(file);
                }
                by_name.into_iter().try_for_each(|(name, (ours, theirs))| self.entry(place, &name, ours, theirs))?;
            }
            (ours, theirs) => {
                for (ours, theirs) in ours.divided(place.depth).into_iter().zip(theirs.divided(place.depth)) {
                    self.consider(Place { depth: place.depth + 1, ..place.clone() }, ours, theirs);
                }
            }
        }
        Ok(())
    }

    fn entry(&mut self, place: &Place, name: &str, ours: Option<File>, theirs: Option<File>) -> Result<(), Error> {
        if let Some(object) = theirs.filter(|_| place.level == 0 && ours != theirs) {
            self.found.their_objects.insert(name.into(), object.address);
        }
        if place.level < 2 {
            let inner = Place { prefix: format!("{}{name}/", place.prefix), level: place.level + 1, depth: 0 };
            let [ours, theirs] = [ours, theirs].map(|folder| Part::at(folder.map(|folder| folder.address)));
            self.consider(inner, ours, theirs);
            return Ok(());
        }
        self.found.comparisons += u64::from(ours.is_some() && theirs.is_some());
        if ours != theirs {
            let invalid = |error: super::BadPath| Error::Invalid(error.to_string());
            let path = Path::try_from(format!("{}{name}", place.prefix)).map_err(invalid)?;
            if let Some(file) = theirs {
                self.totals.add(&path, file.size).map_err(invalid)?;
            }
            self.found.changes.push(Change { path, ours, theirs });
        }
        Ok(())
    }
}
