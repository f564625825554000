//! An RFC 9111 HTTP cache for urlopener, in memory, on disk or in Redis.
//!
//! Programs use it through the `urlopener` crate. Start at [`HttpCacheHandler`], which has the rules
//! and lists the stores.
//!
//! ```no_run
//! use urlopener::{DiskStore, HttpCacheHandler, build_opener};
//!
//! let opener = build_opener(HttpCacheHandler::new(DiskStore::open("cache")?));
//! println!("{}", opener.open("https://example.org/feed")?.text()?);
//! # Ok::<(), urlopener::Error>(())
//! ```

mod approval;
mod capture;
mod credentials;
mod entry;
mod failed_removals;
mod format;
#[cfg(any(fuzzing, test))]
mod fuzz;
mod handler;
mod headers;
mod key;
mod moment;
mod rules;
mod selector;
mod settings;
mod storage;
mod store;
mod ticket;
mod versions;
mod watched;

#[cfg(any(fuzzing, test))]
#[doc(hidden)]
pub use fuzz::{fuzz_cache_control, fuzz_cache_entry};
pub use handler::HttpCacheHandler;
pub use settings::CacheMode;
#[cfg(feature = "redis")]
pub use store::redis::RedisStore;
#[cfg(all(feature = "redis", any(fuzzing, test)))]
#[doc(hidden)]
pub use store::redis::fuzz_redis_reply;
pub use store::{CacheKey, CacheReader, CacheStore, CacheWriter, DiskStore, MemoryStore};

const LOG: &str = "urlopener::cache";
