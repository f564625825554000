//! What a store must do.

use std::io::{self, Read, Seek};
use std::sync::Arc;

use urlopener_core::Wait;

use super::key::CacheKey;
use crate::settings::CacheMode;

/// A map from keys to opaque values, which may forget any value at any time.
///
/// The handler owns the format of the values, versions and checksums them, and treats an error as
/// a miss that it logs. So a store needs only to make each commit atomic, and to bound its size.
///
/// ```
/// use std::collections::HashMap;
/// use std::io::{self, Cursor, Write};
/// use std::sync::{Arc, Mutex};
/// use urlopener::{CacheKey, CacheReader, CacheStore, CacheWriter, HttpCacheHandler};
///
/// #[derive(Clone, Default)]
/// struct Unbounded(Arc<Mutex<HashMap<CacheKey, Arc<[u8]>>>>);
///
/// impl CacheStore for Unbounded {
///     fn get(&self, key: &CacheKey) -> io::Result<Option<Box<dyn CacheReader>>> {
///         let value = self.0.lock().unwrap().get(key).cloned();
///         Ok(value.map(|value| Box::new(Cursor::new(value)) as _))
///     }
///     fn put(&self, key: &CacheKey, _size: Option<u64>) -> io::Result<Option<Box<dyn CacheWriter>>> {
///         Ok(Some(Box::new(Draft(self.clone(), *key, Vec::new()))))
///     }
///     fn remove(&self, key: &CacheKey) -> io::Result<()> {
///         self.0.lock().unwrap().remove(key);
///         Ok(())
///     }
/// }
///
/// struct Draft(Unbounded, CacheKey, Vec<u8>);
///
/// impl CacheWriter for Draft {
///     fn append(&mut self, bytes: &[u8]) -> io::Result<()> {
///         self.2.write_all(bytes)
///     }
///     fn commit(self: Box<Self>) -> io::Result<()> {
///         let Draft(store, key, value) = *self;
///         store.0.lock().unwrap().insert(key, value.into());
///         Ok(())
///     }
/// }
///
/// let cache = HttpCacheHandler::new(Unbounded::default());
/// ```
pub trait CacheStore: Send + Sync + 'static {
    /// Opens a value, at its start. The reader should go on giving this value even if the key is
    /// replaced or removed meanwhile.
    fn get(&self, key: &CacheKey) -> io::Result<Option<Box<dyn CacheReader>>>;

    /// Begins a value of `size` bytes, if that is known, or declines it with `None`.
    fn put(&self, key: &CacheKey, size: Option<u64>) -> io::Result<Option<Box<dyn CacheWriter>>>;

    /// Removes a value. It is not an error if there is none. After an error, the handler revalidates
    /// the responses that it could not remove.
    fn remove(&self, key: &CacheKey) -> io::Result<()>;

    /// Removes a value that does no harm if it stays, such as a body that no record names. The default
    /// is [`remove`](CacheStore::remove). A store that repeats failed removals should not repeat these.
    fn remove_best_effort(&self, key: &CacheKey) -> io::Result<()> {
        self.remove(key)
    }

    /// The mode that a handler starts in: private, unless several users read this store.
    fn default_mode(&self) -> CacheMode {
        CacheMode::Private
    }

    /// For a store that waits on a network: a handle to the same values, whose calls fail as soon as
    /// `wait` is cancelled or reaches its deadline. The handler asks for one for each request. With
    /// `None`, the default, it uses this store as it is.
    ///
    /// A store that wraps another should wrap the handle that the inner one returns.
    fn limited_by(&self, _wait: &Wait) -> Option<Box<dyn CacheStore>> {
        None
    }
}

/// A stored value. Anything that reads and seeks is one, such as a `File` or a `Cursor`.
pub trait CacheReader: Read + Seek + Send {}

impl<T: Read + Seek + Send> CacheReader for T {}

/// A value on its way into a store. Dropped without a commit, it must leave no trace.
pub trait CacheWriter: Send {
    /// Adds to the value. After an error, such as the value growing too large, the writer is dropped.
    fn append(&mut self, bytes: &[u8]) -> io::Result<()>;

    /// Makes the whole value visible at once, in place of any other under its key.
    fn commit(self: Box<Self>) -> io::Result<()>;
}

macro_rules! store_behind {
    ($($pointer:ident),*) => {$(
        impl<S: CacheStore + ?Sized> CacheStore for $pointer<S> {
            fn get(&self, key: &CacheKey) -> io::Result<Option<Box<dyn CacheReader>>> {
                (**self).get(key)
            }
            fn put(&self, key: &CacheKey, size: Option<u64>) -> io::Result<Option<Box<dyn CacheWriter>>> {
                (**self).put(key, size)
            }
            fn remove(&self, key: &CacheKey) -> io::Result<()> {
                (**self).remove(key)
            }
            fn remove_best_effort(&self, key: &CacheKey) -> io::Result<()> {
                (**self).remove_best_effort(key)
            }
            fn default_mode(&self) -> CacheMode {
                (**self).default_mode()
            }
            fn limited_by(&self, wait: &Wait) -> Option<Box<dyn CacheStore>> {
                (**self).limited_by(wait)
            }
        }
    )*};
}
store_behind!(Arc, Box);
