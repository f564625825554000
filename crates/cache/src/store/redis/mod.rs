//! A store in Redis, which a fleet of machines can share.

mod breaker;
mod link;

use std::fmt;
use std::io::{self, Cursor};
use std::sync::Arc;
use std::time::Duration;

use link::Link;
use redis::{Cmd, IntoConnectionInfo, Value};
use urlopener_core::support::mask;
use urlopener_core::{Error, ErrorKind, Result};

use super::{Buffered, CacheKey, CacheReader, CacheStore, CacheWriter, Limited};
use crate::CacheMode;

/// Keeps responses in Redis. Needs the `redis` feature.
///
/// A handler on this store starts as a shared cache. Each value expires a week after its last use;
/// to bound the whole, give the server a `maxmemory` and the policy `volatile-lru`.
///
/// When Redis fails or is slow, the store logs it and acts as if empty for 2 seconds. Then one
/// request tries again, and each further failure doubles the pause, up to a minute. Up to 1,024
/// removals wait for Redis to come back. Clones share their connections.
///
/// ```
/// use urlopener_cache::{HttpCacheHandler, RedisStore};
///
/// let store = RedisStore::new("redis://127.0.0.1/0")?.with_prefix("crawler:");
/// let cache = HttpCacheHandler::new(store);
/// # Ok::<(), urlopener_core::Error>(())
/// ```
#[derive(Clone)]
pub struct RedisStore {
    link: Arc<Link>,
    prefix: Arc<str>,
    timeout: Duration,
    ttl: Duration,
    max_value_size: u64,
}

impl RedisStore {
    /// A store at `redis://[user:password@]host[:port][/database]` or `redis+unix:///path`. It
    /// connects when it is first used. TLS (`rediss:`) is not built in.
    pub fn new(url: impl AsRef<str>) -> Result<RedisStore> {
        let url = url.as_ref();
        let client = url.into_connection_info().and_then(|info| {
            // Each command of the handshake could take a whole timeout.
            let settings = info.redis_settings().clone().set_skip_set_lib_name();
            redis::Client::open(info.set_redis_settings(settings))
        });
        let client = client.map_err(|error| {
            Error::new(
                ErrorKind::InvalidConfig,
                format!("cannot use the Redis URL {}: {error}", mask::malformed_url(url)),
            )
        })?;
        Ok(RedisStore {
            link: Arc::new(Link::new(client)),
            prefix: "urlopener:".into(),
            timeout: Duration::from_millis(250),
            ttl: Duration::from_secs(7 * 24 * 3600),
            max_value_size: 8 << 20,
        })
    }

    /// Sets what every key starts with, `urlopener:` by default, to keep caches apart on one server.
    #[must_use]
    pub fn with_prefix(self, prefix: impl AsRef<str>) -> RedisStore {
        RedisStore { prefix: prefix.as_ref().into(), ..self }
    }

    /// Sets how long connecting, or one read or write, may take: 250 ms by default. A command that
    /// takes longer than this for each mebibyte it moves counts as a failure too.
    #[must_use]
    pub fn with_timeout(self, timeout: Duration) -> RedisStore {
        RedisStore { timeout: timeout.max(Duration::from_millis(1)), ..self }
    }

    /// Sets how long after its last use a value expires.
    #[must_use]
    pub fn with_ttl(self, ttl: Duration) -> RedisStore {
        RedisStore { ttl, ..self }
    }

    /// Bounds one value, in bytes: 8 MiB by default. A value is held in memory on its way in and
    /// out, and a larger body is not stored.
    #[must_use]
    pub fn with_max_value_size(self, bytes: u64) -> RedisStore {
        RedisStore { max_value_size: bytes, ..self }
    }

    fn name(&self, key: &CacheKey) -> String {
        format!("{}v1:{key}", self.prefix)
    }

    /// Redis refuses zero, and a time that overflows its clock.
    fn ttl_millis(&self) -> u64 {
        self.ttl.as_millis().clamp(1, 1 << 48) as u64
    }
}

impl CacheStore for RedisStore {
    fn get(&self, key: &CacheKey) -> io::Result<Option<Box<dyn CacheReader>>> {
        let name = self.name(key);
        let (mut read, mut touch) = (Cmd::new(), Cmd::new());
        // Unlike GET, this is bounded whatever another machine has stored.
        read.arg("GETRANGE").arg(&name).arg(0).arg(self.max_value_size.min(i64::MAX as u64));
        touch.arg("PEXPIRE").arg(&name).arg(self.ttl_millis());
        Ok(match self.link.run(&[read, touch], self.timeout)? {
            Some(Value::BulkString(value)) if (1..=self.max_value_size).contains(&(value.len() as u64)) => {
                Some(Box::new(Cursor::new(value)))
            }
            _ => None,
        })
    }

    fn put(&self, key: &CacheKey, size: Option<u64>) -> io::Result<Option<Box<dyn CacheWriter>>> {
        if self.link.is_paused() || size.is_some_and(|size| size > self.max_value_size) {
            return Ok(None);
        }
        let (store, name) = (self.clone(), self.name(key));
        let commit = move |value: Vec<u8>| {
            let mut write = Cmd::new();
            write.arg("SET").arg(name).arg(value).arg("PX").arg(store.ttl_millis());
            match store.link.run(&[write], store.timeout)? {
                Some(_) => Ok(()),
                None => Err(io::Error::other("Redis is being left alone after a failure")),
            }
        };
        Ok(Some(Box::new(Buffered(Limited::new(Vec::new(), self.max_value_size, "max_value_size"), commit))))
    }

    fn remove(&self, key: &CacheKey) -> io::Result<()> {
        self.link.delete(self.name(key), self.timeout)
    }

    fn default_mode(&self) -> CacheMode {
        CacheMode::Shared
    }
}

impl fmt::Debug for RedisStore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RedisStore")
            .field("server", &self.link.server())
            .field("prefix", &self.prefix)
            .finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_are_as_pinned() {
        let (store, key) = (RedisStore::new("redis://127.0.0.1/").unwrap(), CacheKey::from([0xAB; 32]));
        assert_eq!(store.name(&key), format!("urlopener:v1:{}", "ab".repeat(32)));
        assert_eq!(store.with_prefix("crawler/").name(&key), format!("crawler/v1:{}", "ab".repeat(32)));
    }
}
