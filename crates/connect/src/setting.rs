//! The identity of a setting that cannot be compared by value, such as a closure.

use std::hash::{BuildHasher, RandomState};

/// Tells one value of a setting from every other; its clones share it. It is a random number, so
/// no process-wide counter is needed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct SettingId(u64);

impl Default for SettingId {
    fn default() -> SettingId {
        SettingId(RandomState::new().hash_one(()))
    }
}
