//! Taking back what a module has written to its memory, at a cost that depends only on how much that is.

use std::ops::Range;

/// The unit in which writes are marked. A mark stands for its own chunk and the next.
pub(crate) const CHUNK_BYTES: usize = 512;
/// Marks are searched this many at a time.
const STRIDE: usize = 128;

type Chunk = [u8; CHUNK_BYTES];

#[derive(Default)]
pub(crate) struct UndoLog {
    /// The memory as the initializers have left it.
    initial: SparseMemory,
    /// What differed from that at the last savepoint.
    saved: SparseMemory,
    /// The chunks that have been written since the last savepoint. One may be listed twice.
    written: Vec<usize>,
    /// How many chunks have been copied since [`Self::take_copied`].
    copied: u64,
}

#[derive(Default)]
struct SparseMemory {
    /// For each chunk of the memory, its place in `chunks` counted from 1, or 0.
    places: Vec<u32>,
    chunks: Vec<(usize, Chunk)>,
}

impl SparseMemory {
    fn get(&self, index: usize) -> Option<&Chunk> {
        let place = self.places.get(index)?.checked_sub(1)?;
        Some(&self.chunks[place as usize].1)
    }

    fn set(&mut self, index: usize, chunk: &Chunk) {
        if self.places.len() <= index {
            self.places.resize(index + 1, 0);
        }
        if self.places[index] == 0 {
            self.chunks.push((index, *chunk));
            self.places[index] = self.chunks.len() as u32;
        } else {
            self.chunks[self.places[index] as usize - 1].1 = *chunk;
        }
    }
}

impl UndoLog {
    /// Makes the present memory the initial one. Nothing beyond its first `bytes` may have been written without a mark.
    pub(crate) fn begin(&mut self, memory: &[u8], bytes: usize) {
        let chunks = memory.as_chunks().0;
        for index in (0..bytes / CHUNK_BYTES).chain(self.written.drain(..)) {
            if chunks[index] != [0; CHUNK_BYTES] {
                self.initial.set(index, &chunks[index]);
            }
        }
    }

    /// Takes note of the marks that the module has set, and clears them. There is one for each chunk of the memory.
    pub(crate) fn collect(&mut self, marks: &mut [u8]) {
        let chunks = marks.len();
        let mut next = 0;
        for (number, stride) in marks.as_chunks_mut::<STRIDE>().0.iter_mut().enumerate() {
            // Unlike `any`, this becomes a few vector instructions.
            if stride.iter().fold(0, |all, mark| all | mark) == 0 {
                continue;
            }
            for index in (number * STRIDE..).zip(*stride).filter_map(|(index, mark)| (mark != 0).then_some(index)) {
                self.written.extend(index.max(next)..chunks.min(index + 2));
                next = index + 2;
            }
            stride.fill(0);
        }
    }

    /// Sets the marks of bytes that the host has written.
    pub(crate) fn mark(marks: &mut [u8], bytes: Range<usize>) {
        marks[bytes.start / CHUNK_BYTES..bytes.end.div_ceil(CHUNK_BYTES)].fill(1);
    }

    pub(crate) fn save(&mut self, memory: &[u8]) {
        self.copied += self.written.len() as u64;
        for index in self.written.drain(..) {
            self.saved.set(index, &memory.as_chunks().0[index]);
        }
    }

    pub(crate) fn undo(&mut self, memory: &mut [u8]) {
        self.copied += self.written.len() as u64;
        for index in self.written.drain(..) {
            let before = self.saved.get(index).or_else(|| self.initial.get(index));
            memory.as_chunks_mut().0[index] = *before.unwrap_or(&[0; CHUNK_BYTES]);
        }
    }

    /// Forgets the savepoint, so that [`Self::undo`] leads back to the initial memory.
    pub(crate) fn forget_saved(&mut self) {
        for (index, _) in &self.saved.chunks {
            self.saved.places[*index] = 0;
            self.written.push(*index);
        }
        self.saved.chunks.clear();
    }

    pub(crate) fn take_copied(&mut self) -> u64 {
        std::mem::take(&mut self.copied)
    }
}
