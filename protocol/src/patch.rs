//! One view as a change to another. It works on bytes, so it serves any game.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use crate::limits;
use crate::small::SmallBytes;

/// A shorter run is sent as it is, since naming it would take about as many bytes.
const SHORTEST_COPY: usize = 8;
/// Between the common start and end, runs are found if they hold a whole block of the base.
const BLOCK: usize = 16;

/// Encoded pieces, one after the other.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Patch(SmallBytes);

#[derive(Serialize, Deserialize)]
enum Piece {
    Copy {
        start: u32,
        length: u32,
    },
    /// This many new bytes follow.
    New(u32),
}

#[derive(Default)]
struct Pieces(SmallVec<[u8; 64]>);

impl Pieces {
    fn push(&mut self, piece: &Piece) {
        self.0.extend_from_slice(postcard::to_slice(piece, &mut [0; 11]).expect("a piece is a tag and two numbers"));
    }

    fn copy(&mut self, start: usize, length: usize) {
        if length > 0 {
            self.push(&Piece::Copy { start: start as u32, length: length as u32 });
        }
    }

    fn add(&mut self, bytes: &[u8]) {
        if !bytes.is_empty() {
            self.push(&Piece::New(bytes.len() as u32));
            self.0.extend_from_slice(bytes);
        }
    }
}

fn shared<'a>(a: impl Iterator<Item = &'a u8>, b: impl Iterator<Item = &'a u8>) -> usize {
    a.zip(b).take_while(|(a, b)| a == b).count()
}

impl Patch {
    pub fn between(base: &[u8], view: &[u8]) -> Self {
        let worthwhile = |length: usize| if length < SHORTEST_COPY { 0 } else { length };
        let head = worthwhile(if base == view { base.len() } else { shared(base.iter(), view.iter()) });
        let tail = worthwhile(shared(base[head..].iter().rev(), view[head..].iter().rev()));
        let middle = &base[head..base.len() - tail];
        let end = view.len() - tail;

        let mut patch = Pieces::default();
        patch.copy(0, head);
        // The patch covers the view up to `done`, and the search for a block has reached `at`.
        let mut done = head;
        let mut at = head;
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
                patch.add(&view[done..at - before]);
                patch.copy(start - before, before + after);
                at += after;
                done = at;
                resume = start + after;
            }
        }
        patch.add(&view[done..end]);
        patch.copy(base.len() - tail, tail);
        Self(patch.0[..].into())
    }

    /// The bytes that the patch takes on the wire.
    pub fn size(&self) -> usize {
        self.0.len()
    }

    /// Returns `None` if the patch is malformed, does not fit `base`, or gives more bytes than a view may hold.
    pub fn apply(&self, base: &SmallBytes) -> Option<SmallBytes> {
        let mut rest = &self.0[..];
        let mut view = SmallVec::<[u8; 64]>::new();
        while !rest.is_empty() {
            let (piece, after) = postcard::take_from_bytes(rest).ok()?;
            let (source, (part, after)) = match piece {
                Piece::Copy { start, length } => (base, (base.get(start as usize..)?.get(..length as usize)?, after)),
                Piece::New(length) => (&self.0, after.split_at_checked(length as usize)?),
            };
            if view.len() + part.len() > limits::VIEW_BYTES {
                return None;
            } else if view.is_empty() && after.is_empty() {
                return Some(source.share(part));
            }
            view.extend_from_slice(part);
            rest = after;
        }
        Some(view[..].into())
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
            let base = SmallBytes::from(base);
            let view = SmallBytes::from(view);
            assert_eq!(Patch::between(&base, &view).apply(&base), Some(view));
        }
    }

    #[test]
    fn small_changes_far_apart_in_a_large_view_give_a_small_patch() {
        let view = |changed: &[u32]| -> Vec<u8> {
            let item =
                |n: u32| format!(r#""lamp {n}":{{"x":0,"uses":{}}},"#, if changed.contains(&n) { 10 } else { 9 });
            (0..1500).map(item).collect::<String>().into()
        };
        let size = Patch::between(&view(&[]), &view(&[3, 700, 1490])).size();
        assert!(view(&[]).len() > 40_000 && size < 60, "{size} bytes");
    }

    #[test]
    fn a_patch_that_reaches_outside_its_base_or_swells_is_refused() {
        let copied = |start: usize, length: usize, times: usize| {
            let mut pieces = Pieces::default();
            for _ in 0..times {
                pieces.copy(start, length);
            }
            Patch(pieces.0[..].into()).apply(&vec![0; 1000].into()).map(|view| view.len())
        };
        assert_eq!(copied(0, 1000, 65), Some(65_000));
        assert_eq!([copied(1, 1000, 1), copied(u32::MAX as usize, 2, 1), copied(0, 1000, 66)], [None; 3]);
        assert_eq!(Patch("\x01\x03ab".into()).apply(&SmallBytes::default()), None);
    }
}
