//! An RFC 9111 HTTP cache for urlopener, in memory, on disk or in Redis.
//!
//! ```
//! use urlopener_cache::{HttpCacheHandler, MemoryStore};
//! use urlopener_core::{CacheStatus, Opener, Response, on_scheme};
//!
//! let origin = on_scheme("https", |req| {
//!     let mut resp = Response::for_request(req, "news");
//!     resp.add_header("Cache-Control", "max-age=60")?;
//!     Ok(resp)
//! });
//! let opener = Opener::builder().handler((HttpCacheHandler::new(MemoryStore::new()), origin)).build();
//!
//! assert_eq!(opener.open("https://example.org/feed")?.text()?, "news");
//! let again = opener.open("https://example.org/feed")?;
//! assert_eq!(again.cache_status(), Some(CacheStatus::Hit));
//! assert_eq!(again.text()?, "news");
//! # Ok::<(), urlopener_core::Error>(())
//! ```
//!
//! | Store | Bound | Mode |
//! | --- | --- | --- |
//! | [`MemoryStore`] | 64 MiB | private |
//! | [`DiskStore`] | 1 GiB | private |
//! | `RedisStore`, with the `redis` feature | 8 MiB a value, kept 7 days from its last use | shared |
//! | a [`CacheStore`] of yours | | |
//!
//! [`HttpCacheHandler`] is not among an opener's defaults. It stands at
//! [`order::CACHE`](urlopener_core::order::CACHE): after cookies and logins, so that it sees the
//! final headers, and before decompression, so that it stores bodies as they were sent. A store
//! that fails never fails a request; the failure is logged under the target `urlopener::cache`.

mod archive;
mod capture;
mod entry;
mod format;
#[cfg(any(fuzzing, test))]
mod fuzz;
mod handler;
mod key;
mod moment;
mod rules;
mod selector;
mod settings;
mod store;
mod ticket;

use std::sync::{Mutex, MutexGuard, PoisonError};

#[cfg(any(fuzzing, test))]
#[doc(hidden)]
pub use fuzz::{fuzz_cache_control, fuzz_cache_entry};
pub use handler::HttpCacheHandler;
pub use settings::CacheMode;
#[cfg(feature = "redis")]
pub use store::RedisStore;
pub use store::{CacheKey, CacheReader, CacheStore, CacheWriter, DiskStore, MemoryStore};

const LOG: &str = "urlopener::cache";

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
