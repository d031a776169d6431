//! A sorted map that stores up to `N` entries inline.

use std::{iter, slice};

use litemap::LiteMap;
use litemap::store::{Store, StoreBulkMut, StoreIterable, StoreIterableMut, StoreMut};
use smallvec::SmallVec;

pub type SmallMap<K, V, const N: usize> = LiteMap<K, V, Entries<K, V, N>>;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Entries<K, V, const N: usize>(SmallVec<[(K, V); N]>);

impl<K, V, const N: usize> Default for Entries<K, V, N> {
    fn default() -> Self {
        Self(SmallVec::new())
    }
}

impl<K, V, const N: usize> Store<K, V> for Entries<K, V, N> {
    fn lm_len(&self) -> usize {
        self.0.len()
    }

    fn lm_get(&self, index: usize) -> Option<(&K, &V)> {
        self.0.get(index).map(|(key, value)| (key, value))
    }

    fn lm_binary_search_by<F: FnMut(&K) -> std::cmp::Ordering>(&self, mut compare: F) -> Result<usize, usize> {
        self.0.binary_search_by(|(key, _)| compare(key))
    }
}

impl<K, V, const N: usize> StoreMut<K, V> for Entries<K, V, N> {
    /// The capacity may come from a message, so it is ignored.
    fn lm_with_capacity(_: usize) -> Self {
        Self::default()
    }

    fn lm_reserve(&mut self, _: usize) {}

    fn lm_get_mut(&mut self, index: usize) -> Option<(&K, &mut V)> {
        self.0.get_mut(index).map(|(key, value)| (&*key, value))
    }

    fn lm_push(&mut self, key: K, value: V) {
        self.0.push((key, value));
    }

    fn lm_insert(&mut self, index: usize, key: K, value: V) {
        self.0.insert(index, (key, value));
    }

    fn lm_remove(&mut self, index: usize) -> (K, V) {
        self.0.remove(index)
    }

    fn lm_clear(&mut self) {
        self.0.clear();
    }
}

impl<K: Ord, V, const N: usize> StoreBulkMut<K, V> for Entries<K, V, N> {
    fn lm_retain<F: FnMut(&K, &V) -> bool>(&mut self, mut keep: F) {
        self.0.retain(|(key, value)| keep(key, value));
        super::unspill(&mut self.0);
    }

    fn lm_extend<I: IntoIterator<Item = (K, V)>>(&mut self, more: I) {
        let mut all = std::mem::take(&mut self.0).into_vec();
        all.lm_extend(more);
        self.0 = SmallVec::from_vec(all);
    }
}

impl<'a, K: 'a, V: 'a, const N: usize> StoreIterable<'a, K, V> for Entries<K, V, N> {
    type KeyValueIter = iter::Map<slice::Iter<'a, (K, V)>, fn(&(K, V)) -> (&K, &V)>;

    fn lm_iter(&'a self) -> Self::KeyValueIter {
        self.0.iter().map(|(key, value)| (key, value))
    }
}

impl<'a, K: 'a, V: 'a, const N: usize> StoreIterableMut<'a, K, V> for Entries<K, V, N> {
    type KeyValueIterMut = iter::Map<slice::IterMut<'a, (K, V)>, fn(&mut (K, V)) -> (&K, &mut V)>;

    fn lm_iter_mut(&'a mut self) -> Self::KeyValueIterMut {
        self.0.iter_mut().map(|(key, value)| (&*key, value))
    }
}
