//! Where a cache keeps its bytes.

mod disk;
mod key;
mod limited;
mod memory;
#[cfg(feature = "redis")]
pub(crate) mod redis;
mod traits;

pub use disk::DiskStore;
pub use key::CacheKey;
pub use memory::MemoryStore;
pub use traits::{CacheReader, CacheStore, CacheWriter};
