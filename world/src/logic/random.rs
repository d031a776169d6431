//! The logic's random numbers. They decide states, so neither generator can ever change.

use vnet_protocol::Cycle;

pub(crate) enum Generator {
    /// SplitMix64, under the rules from before groups had a secret. Its state is the last call's.
    Seeded(u64),
    /// BLAKE3, keyed with the group's secret. The numbers depend on the cycle too, so a player who has seen an outcome
    /// that was then rolled back learns nothing about the next try.
    Secret { secret: [u8; 32], cycle: Cycle, drawn: u64 },
}

impl Generator {
    pub(crate) fn next(&mut self) -> u64 {
        match self {
            Self::Seeded(state) => {
                *state = state.wrapping_add(0x9e37_79b9_7f4a_7c15);
                let mixed = (*state ^ (*state >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
                let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
                mixed ^ (mixed >> 31)
            }
            Self::Secret { secret, cycle, drawn } => {
                *drawn = drawn.wrapping_add(1);
                let hash = blake3::keyed_hash(secret, [cycle.0, *drawn].map(u64::to_le_bytes).as_flattened());
                u64::from_le_bytes(hash.as_bytes().as_chunks().0[0])
            }
        }
    }

    /// Whether it has drawn a number that no client could know, if it started from `state`.
    pub(crate) fn has_drawn_secret(&self, state: u64) -> bool {
        matches!(self, Self::Secret { drawn, .. } if *drawn != state)
    }

    /// What the next call starts from, if this call has been `refused` or not.
    pub(crate) fn state_after(&self, refused: bool) -> Option<u64> {
        match self {
            Self::Seeded(state) => (!refused).then_some(*state),
            // A refusal may tell what was drawn, so those numbers are not used again.
            Self::Secret { drawn, .. } => Some(*drawn),
        }
    }
}
