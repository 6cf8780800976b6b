//! Stream ids, numbered in order of first appearance.

use std::hash::BuildHasher;

use hashbrown::hash_table::Entry;
use hashbrown::{DefaultHashBuilder, HashTable};

/// All ids in one string, since a `String` each would cost more than the rest of a stream.
#[derive(Default)]
pub struct Ids {
    text: String,
    ends: Vec<usize>,
    /// Each stream's number and half of its hash, so that growing never rereads the ids.
    table: HashTable<(u32, u32)>,
    hasher: DefaultHashBuilder,
    /// Rounds mostly list the streams in the same order, so this one is tried first.
    expected: usize,
}

impl Ids {
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    pub fn get(&self, stream: usize) -> &str {
        slice(&self.text, &self.ends, stream)
    }

    /// The number of an id, which is `len()` if it is new. `None` once numbers run out.
    pub fn number(&mut self, id: &str) -> Option<usize> {
        let stream = match self.expected < self.len() && self.get(self.expected) == id {
            true => self.expected,
            false => self.find_or_add(id)?,
        };
        self.expected = stream + 1;
        Some(stream)
    }

    fn find_or_add(&mut self, id: &str) -> Option<usize> {
        let Self { text, ends, table, .. } = self;
        let hash = self.hasher.hash_one(id) as u32;
        // The table reads both ends of a hash.
        let widened = |hash: u32| u64::from(hash) << 32 | u64::from(hash);
        let is_it = |&(stream, other): &(u32, u32)| {
            other == hash && slice(text, ends, stream as usize) == id
        };
        match table.entry(widened(hash), is_it, |&(_, hash)| widened(hash)) {
            Entry::Occupied(found) => Some(found.get().0 as usize),
            Entry::Vacant(free) => {
                free.insert((u32::try_from(ends.len()).ok()?, hash));
                text.push_str(id);
                ends.push(text.len());
                Some(ends.len() - 1)
            }
        }
    }
}

fn slice<'a>(text: &'a str, ends: &[usize], stream: usize) -> &'a str {
    &text[stream.checked_sub(1).map_or(0, |before| ends[before])..ends[stream]]
}
