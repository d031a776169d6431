//! One view as a change to another. It works on bytes, so it serves any game.

use std::collections::HashMap;

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use crate::limits;

/// A shorter run is sent as it is, since naming it would take about as many bytes.
const SHORTEST_COPY: usize = 8;
/// Between the common start and end, runs are found if they hold a whole block of the base.
const BLOCK: usize = 16;

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Patch(Vec<Piece>);

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
enum Piece {
    Copy { start: u32, length: u32 },
    New(Bytes),
}

fn shared<'a>(a: impl Iterator<Item = &'a u8>, b: impl Iterator<Item = &'a u8>) -> usize {
    a.zip(b).take_while(|(a, b)| a == b).count()
}

impl Patch {
    pub fn between(base: &[u8], view: &Bytes) -> Self {
        let worthwhile = |length: usize| if length < SHORTEST_COPY { 0 } else { length };
        let head = worthwhile(if base == &view[..] { base.len() } else { shared(base.iter(), view.iter()) });
        let tail = worthwhile(shared(base[head..].iter().rev(), view[head..].iter().rev()));
        let (middle, end) = (&base[head..base.len() - tail], view.len() - tail);

        let mut patch = Self::default();
        patch.copy(0, head);
        let (mut done, mut at) = (head, head);
        if middle.len().min(end - head) >= 4 * BLOCK {
            let blocks: HashMap<&[u8], usize> = middle.chunks_exact(BLOCK).zip((head..).step_by(BLOCK)).collect();
            let mut resume = head;
            while at + BLOCK <= end {
                let block = &view[at..at + BLOCK];
                let Some(anywhere) = blocks.get(block) else {
                    at += 1;
                    continue;
                };
                // A repetitive view has each block many times, and the one that follows the last copy is the likeliest.
                let nearby = (resume..resume + 4 * BLOCK).find(|start| base.get(*start..start + BLOCK) == Some(block));
                let start = nearby.unwrap_or(*anywhere);
                let before = shared(base[..start].iter().rev(), view[done..at].iter().rev());
                let after = shared(base[start..].iter(), view[at..end].iter());
                patch.add(view.slice(done..at - before));
                patch.copy(start - before, before + after);
                (done, at, resume) = (at + after, at + after, start + after);
            }
        }
        patch.add(view.slice(done..end));
        patch.copy(base.len() - tail, tail);
        patch
    }

    fn copy(&mut self, start: usize, length: usize) {
        self.0.extend((length > 0).then_some(Piece::Copy { start: start as u32, length: length as u32 }));
    }

    fn add(&mut self, bytes: Bytes) {
        self.0.extend((!bytes.is_empty()).then_some(Piece::New(bytes)));
    }

    /// About as many bytes as it takes on the wire.
    pub fn size(&self) -> usize {
        self.0.iter().map(|piece| if let Piece::New(bytes) = piece { 2 + bytes.len() } else { 5 }).sum()
    }

    /// `None` if it does not fit that base, or gives more than a view may hold.
    pub fn apply(&self, base: &Bytes) -> Option<Bytes> {
        let part = |piece: &Piece| match piece {
            Piece::Copy { start, length } => {
                let range = *start as usize..start.checked_add(*length)? as usize;
                (range.end <= base.len()).then(|| base.slice(range))
            }
            Piece::New(bytes) => Some(bytes.clone()),
        };
        if let [only] = &self.0[..] {
            return part(only).filter(|view| view.len() <= limits::VIEW_BYTES);
        }
        let mut view = Vec::new();
        for piece in &self.0 {
            view.extend_from_slice(&part(piece).filter(|part| view.len() + part.len() <= limits::VIEW_BYTES)?);
        }
        Some(view.into())
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn a_patch_gives_back_the_view_whatever_was_changed() {
        let mut random = rand::rngs::ChaCha8Rng::seed_from_u64(1);
        for _ in 0..3000 {
            let letters = random.random_range(1..=255);
            let base: Vec<u8> = (0..random.random_range(0..600)).map(|_| random.random_range(0..letters)).collect();
            let mut view = base.clone();
            for _ in 0..random.random_range(0..5) {
                let start = random.random_range(0..=view.len());
                let cut = start..random.random_range(start..=view.len().min(start + 40));
                view.splice(cut, (0..random.random_range(0..40)).map(|n| n % letters).collect::<Vec<u8>>());
            }
            let (base, view) = (Bytes::from(base), Bytes::from(view));
            assert_eq!(Patch::between(&base, &view).apply(&base), Some(view));
        }
    }

    #[test]
    fn small_changes_far_apart_in_a_large_view_give_a_small_patch() {
        let view = |changed: &[u32]| -> Bytes {
            let item =
                |n: u32| format!(r#""lamp {n}":{{"x":0,"uses":{}}},"#, if changed.contains(&n) { 10 } else { 9 });
            (0..1500).map(item).collect::<String>().into()
        };
        let size = Patch::between(&view(&[]), &view(&[3, 700, 1490])).size();
        assert!(view(&[]).len() > 40_000 && size < 60, "{size} bytes");
    }

    #[test]
    fn a_patch_that_reaches_outside_its_base_or_swells_is_refused() {
        let base = Bytes::from(vec![0; 1000]);
        assert_eq!(Patch(vec![Piece::Copy { start: 1, length: 1000 }]).apply(&base), None);
        assert_eq!(Patch(vec![Piece::Copy { start: u32::MAX, length: 2 }]).apply(&base), None);
        assert_eq!(Patch(vec![Piece::Copy { start: 0, length: 1000 }; 66]).apply(&base), None);
    }
}
