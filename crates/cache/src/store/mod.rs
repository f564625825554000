//! Where a cache keeps its bytes.

mod disk;
mod memory;
#[cfg(feature = "redis")]
mod redis;

use std::fmt;
use std::io::{self, Read, Seek, Write};
use std::sync::Arc;

pub use disk::DiskStore;
pub use memory::MemoryStore;

#[cfg(feature = "redis")]
pub use self::redis::RedisStore;
use crate::CacheMode;

/// A map from keys to opaque values, which may forget any value at any time.
///
/// The handler owns the format of the values, versions and checksums them, and treats an error as
/// a miss that it logs. So a store needs only to make each commit atomic, and to bound its size.
///
/// ```
/// use std::collections::HashMap;
/// use std::io::{self, Cursor, Write};
/// use std::sync::{Arc, Mutex};
/// use urlopener_cache::{CacheKey, CacheReader, CacheStore, CacheWriter, HttpCacheHandler};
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

    /// Removes a value. It is no error if there is none.
    fn remove(&self, key: &CacheKey) -> io::Result<()>;

    /// The mode that a handler starts in: private, unless several users read this store.
    fn default_mode(&self) -> CacheMode {
        CacheMode::Private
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

/// The name of a value: a SHA-256 hash, which shows neither the URL nor a credential. It is
/// displayed as 64 lower-case hexadecimal digits.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct CacheKey([u8; 32]);

impl CacheKey {
    /// The hash.
    pub fn as_bytes(&self) -> &[u8; 32] {
        &self.0
    }

    /// Reads what `Display` writes, and nothing else.
    fn from_hex(text: &str) -> Option<CacheKey> {
        let digit = |byte| HEX.iter().position(|&digit| digit == byte).map(|value| value as u8);
        let text: &[u8; 64] = text.as_bytes().try_into().ok()?;
        let mut key = [0; 32];
        for (byte, pair) in key.iter_mut().zip(text.chunks_exact(2)) {
            *byte = digit(pair[0])? << 4 | digit(pair[1])?;
        }
        Some(CacheKey(key))
    }
}

const HEX: &[u8; 16] = b"0123456789abcdef";

impl From<[u8; 32]> for CacheKey {
    fn from(bytes: [u8; 32]) -> CacheKey {
        CacheKey(bytes)
    }
}

impl fmt::Display for CacheKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut text = [0; 64];
        for (pair, byte) in text.chunks_exact_mut(2).zip(self.0) {
            pair.copy_from_slice(&[HEX[usize::from(byte >> 4)], HEX[usize::from(byte & 15)]]);
        }
        f.write_str(str::from_utf8(&text).map_err(|_| fmt::Error)?)
    }
}

impl fmt::Debug for CacheKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "CacheKey({self})")
    }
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
            fn default_mode(&self) -> CacheMode {
                (**self).default_mode()
            }
        }
    )*};
}
store_behind!(Arc, Box);

/// What one value may take of a bounded store, so that a body never evicts the record that names it.
fn largest_value(max_size: u64) -> u64 {
    max_size / 4 * 3
}

/// Counts a value's bytes against a limit, on their way to `W`.
struct Limited<W> {
    sink: W,
    written: u64,
    limit: u64,
    setting: &'static str,
}

impl<W: Write> Limited<W> {
    fn new(sink: W, limit: u64, setting: &'static str) -> Limited<W> {
        Limited { sink, written: 0, limit, setting }
    }

    fn append(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.written = self.written.saturating_add(bytes.len() as u64);
        if self.written > self.limit {
            let Limited { limit, setting, .. } = self;
            let message = format!("it is larger than the {limit} bytes that one value may take ({setting})");
            return Err(io::Error::new(io::ErrorKind::FileTooLarge, message));
        }
        self.sink.write_all(bytes)
    }
}

/// A writer for a store that takes a value in one piece.
struct Buffered<F>(Limited<Vec<u8>>, F);

impl<F: FnOnce(Vec<u8>) -> io::Result<()> + Send> CacheWriter for Buffered<F> {
    fn append(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.0.append(bytes)
    }

    fn commit(self: Box<Self>) -> io::Result<()> {
        let Buffered(value, commit) = *self;
        commit(value.sink)
    }
}
