//! Seeded generators, one for each chunk of work, so that results ignore the thread count.

use rand::{Rng, SeedableRng};
use rand_xoshiro::{SplitMix64, Xoshiro256PlusPlus};

pub(crate) type Generator = Xoshiro256PlusPlus;

/// A node in a tree of seeds: every path of branches gives an unrelated generator.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Seed(pub(crate) u64);

impl Seed {
    pub(crate) fn branch(self, index: u64) -> Self {
        let mix = |seed| SplitMix64::seed_from_u64(seed).next_u64();
        Self(mix(mix(self.0) ^ index))
    }

    pub(crate) fn generator(self) -> Generator {
        Generator::seed_from_u64(self.0)
    }
}
