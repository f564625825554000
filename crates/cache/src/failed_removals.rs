//! Records that should be gone, but that the store failed to remove.

use std::collections::HashMap;

use crate::moment::Moment;
use crate::store::CacheKey;

const MAX_KEYS: usize = 1024;

/// When each removal failed. Entries requested before then must be revalidated.
#[derive(Default)]
pub(crate) struct FailedRemovals {
    by_key: HashMap<CacheKey, Moment>,
    /// When the map last overflowed. This counts as a failure for every key.
    overflow: Option<Moment>,
}

impl FailedRemovals {
    pub(crate) fn add(&mut self, key: CacheKey, now: Moment) {
        self.by_key.insert(key, now);
        if self.by_key.len() > MAX_KEYS {
            self.overflow = self.by_key.drain().map(|(_, moment)| moment).chain(self.overflow).max();
        }
    }

    pub(crate) fn latest(&self, key: &CacheKey) -> Option<Moment> {
        self.by_key.get(key).copied().max(self.overflow)
    }
}
