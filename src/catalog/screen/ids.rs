//! Stream ids, numbered in order of first appearance.

use std::hash::BuildHasher;

use hashbrown::{DefaultHashBuilder, HashTable};

use crate::{Error, Result};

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
        &self.text[stream.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[stream]]
    }

    pub fn find(&self, id: &str) -> Option<usize> {
        let hash = self.hasher.hash_one(id) as u32;
        let is_it =
            |&(stream, other): &(u32, u32)| other == hash && self.get(stream as usize) == id;
        self.table.find(widened(hash), is_it).map(|found| found.0 as usize)
    }

    /// The number of an id. A new one gets `len()`, unless `admit` refuses it.
    pub fn number(&mut self, id: &str, admit: impl FnOnce() -> Result<()>) -> Result<usize> {
        let expected =
            (self.expected < self.len() && self.get(self.expected) == id).then_some(self.expected);
        let stream = match expected.or_else(|| self.find(id)) {
            Some(stream) => stream,
            None => {
                let too_many = |_| Error::Limit("there are more than 2^32 streams".into());
                let entry =
                    (self.len().try_into().map_err(too_many)?, self.hasher.hash_one(id) as u32);
                admit()?;
                self.table.insert_unique(widened(entry.1), entry, |&(_, hash)| widened(hash));
                self.text.push_str(id);
                self.ends.push(self.text.len());
                self.len() - 1
            }
        };
        self.expected = stream + 1;
        Ok(stream)
    }
}

/// The table reads both ends of a hash.
fn widened(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}
