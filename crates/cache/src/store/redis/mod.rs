//! A store in Redis, which a fleet of machines can share.

mod address;
mod breaker;
mod check;
mod client;
mod cluster;
mod node;
mod protocol;
mod refusal;
mod session;
mod slots;

use std::fmt;
use std::io::{self, Cursor};
use std::sync::Arc;
use std::time::Duration;

use address::Address;
use client::Client;
use protocol::Reply;
use session::Limits;
#[cfg(any(fuzzing, test))]
pub use slots::fuzz_redis_reply;
use urlopener_connect::TlsConfig;
use urlopener_core::{Result, Wait};

use super::key::CacheKey;
use super::limited::{Buffered, SizeLimit};
use super::traits::{CacheReader, CacheStore, CacheWriter};
use crate::settings::CacheMode;

/// Keeps responses in Redis or Valkey, where many machines can share them. Needs the `redis` feature.
///
/// ```
/// use urlopener::{HttpCacheHandler, RedisStore, build_opener};
///
/// let store = RedisStore::new("redis://127.0.0.1/0")?.with_prefix("crawler:");
/// let opener = build_opener(HttpCacheHandler::new(store));
/// # Ok::<(), urlopener::Error>(())
/// ```
///
/// A handler on this store is a [shared](CacheMode::Shared) cache by default. Each value expires a
/// week after its last use. To limit the total size, give the server a `maxmemory` and the policy
/// `volatile-lru`. Clones share their connections, and a forked process opens its own.
///
/// For Redis Cluster, give the address of any one node. [`check`](RedisStore::check) tries out the setup.
///
/// When Redis fails or is slow, the store logs it and acts as if empty for 2 seconds. Then one
/// request tries again, and each further failure doubles the pause, up to a minute. Up to 1,024
/// removals that Redis missed or refused are sent again, every second and before any later read.
///
/// A request's deadline and `CancelToken` also end its waits for Redis. The opener's proxy, resolver,
/// guard and TLS settings do not apply to Redis.
#[derive(Clone)]
pub struct RedisStore {
    client: Arc<Client>,
    prefix: Arc<str>,
    ttl: Duration,
    limits: Limits,
}

// A connection is out of the store while it is in use, so a panic leaves none half used.
impl std::panic::UnwindSafe for RedisStore {}
impl std::panic::RefUnwindSafe for RedisStore {}

impl RedisStore {
    /// A store at `redis://[[user]:password@]host[:port][/database]`, at the same with `rediss://`
    /// for TLS, or at `redis+unix:///path`. It connects when it is first used.
    ///
    /// The query may have `db`, `username` (or `user`), `password` (or `pass`), `ssl` (or `tls`),
    /// `ssl_cert_reqs=required` and `protocol`. Any other parameter is an error.
    ///
    /// `rediss://` is an error unless a feature such as `http` or `http-rustls` brings a TLS library.
    pub fn new(url: impl AsRef<str>) -> Result<RedisStore> {
        Ok(RedisStore {
            client: Client::new(Address::parse(url.as_ref())?),
            prefix: "urlopener:".into(),
            ttl: Duration::from_secs(7 * 24 * 3600),
            limits: Limits {
                timeout: Duration::from_millis(250),
                max_value_size: 8 << 20,
                wait: Wait::unlimited(),
            },
        })
    }

    /// Connects with TLS and these settings, whatever the URL's scheme. Use it for a private CA or a
    /// client certificate. Without it, `rediss://` trusts the system's roots.
    ///
    /// ```no_run
    /// use urlopener::{RedisStore, TlsConfig};
    ///
    /// let tls = TlsConfig::builder().ca_file("redis-ca.pem").build()?;
    /// let store = RedisStore::new("rediss://:password@cache.example.org:6380")?.with_tls(tls);
    /// # Ok::<(), urlopener::Error>(())
    /// ```
    #[must_use]
    pub fn with_tls(self, tls: TlsConfig) -> RedisStore {
        RedisStore {
            client: Client::new(Address { tls: Some(tls), ..self.client.address().clone() }),
            ..self
        }
    }

    /// Sets what every key starts with, `urlopener:` by default, to keep caches apart on one server.
    #[must_use]
    pub fn with_prefix(self, prefix: impl AsRef<str>) -> RedisStore {
        RedisStore { prefix: prefix.as_ref().into(), ..self }
    }

    /// Sets how long each step may take: looking up the name and connecting, the TLS handshake, and
    /// each command, which gets as long again for each mebibyte that it moves. 250 ms by default.
    #[must_use]
    pub fn with_timeout(mut self, timeout: Duration) -> RedisStore {
        self.limits.timeout = timeout.max(Duration::from_millis(1));
        self
    }

    /// Sets how long after its last use a value expires.
    #[must_use]
    pub fn with_ttl(self, ttl: Duration) -> RedisStore {
        RedisStore { ttl, ..self }
    }

    /// Bounds one value, in bytes: 8 MiB by default. A value is held in memory on its way in and
    /// out, and a larger body is not stored.
    #[must_use]
    pub fn with_max_value_size(mut self, bytes: u64) -> RedisStore {
        self.limits.max_value_size = bytes;
        self
    }

    /// Tries out the setup, by writing, reading and removing one key: in a cluster, one on each shard.
    /// Call it when your program starts, since a store that does not work only logs that.
    ///
    /// The error names the cause, such as a wrong password, a replica, the port of a Sentinel, or a
    /// command that the user's ACL lacks.
    ///
    /// ```no_run
    /// let store = urlopener::RedisStore::new("redis://app:password@cache.example.org")?;
    /// store.check()?;
    /// # Ok::<(), urlopener::Error>(())
    /// ```
    pub fn check(&self) -> Result<()> {
        check::check(self.client.address(), &self.name(&CacheKey::from([0; 32])), &self.limits)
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
        Ok(match self.client.get(&self.name(key), self.ttl_millis(), &self.limits)? {
            Some(Reply::Value(value)) if (1..=self.limits.max_value_size).contains(&(value.len() as u64)) => {
                Some(Box::new(Cursor::new(value)))
            }
            _ => None,
        })
    }

    fn put(&self, key: &CacheKey, size: Option<u64>) -> io::Result<Option<Box<dyn CacheWriter>>> {
        let limit = SizeLimit(self.limits.max_value_size, "max_value_size");
        let name = self.name(key);
        if self.client.is_paused(&name) || !limit.admits(size) {
            return Ok(None);
        }
        let store = self.clone();
        let commit =
            move |value: Vec<u8>| Ok(store.client.set(&name, &value, store.ttl_millis(), &store.limits)?);
        Ok(Some(Box::new(Buffered { value: Vec::new(), limit, commit })))
    }

    fn remove(&self, key: &CacheKey) -> io::Result<()> {
        Ok(self.client.delete(self.name(key), &self.limits)?)
    }

    fn remove_best_effort(&self, key: &CacheKey) -> io::Result<()> {
        self.client.try_delete(&self.name(key), &self.limits)?;
        Ok(())
    }

    fn limited_by(&self, wait: &Wait) -> Option<Box<dyn CacheStore>> {
        Some(Box::new(RedisStore { limits: Limits { wait: wait.clone(), ..self.limits }, ..self.clone() }))
    }

    fn default_mode(&self) -> CacheMode {
        CacheMode::Shared
    }
}

impl fmt::Debug for RedisStore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RedisStore")
            .field("server", &self.client.address().server.to_string())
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
