//! rustls's cache of sessions, which lasts only as long as the certificates behind them.
//!
//! A resumed handshake shows no certificate, and yields tickets for further ones. So a busy client
//! could go on for ever on a chain that has expired. Refusing such a handshake afterwards would fail a
//! server that has renewed its certificate, so the sessions are forgotten in time instead.

use std::sync::atomic::{AtomicI64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use rustls::ClientConfig;
use rustls::client::Resumption;
use urlopener_util::lock;

use super::roots::Roots;
use super::x509::Certificate;

pub(super) struct Resuming {
    current: Mutex<Arc<Sessions>>,
    capacity: usize,
}

/// A connection keeps the cache that it began with, so its late tickets cannot enter a newer one.
pub(super) struct Sessions {
    pub(super) config: Arc<ClientConfig>,
    /// The last second in which every certificate behind them is valid.
    until: AtomicI64,
}

impl Resuming {
    pub(super) fn new(config: &ClientConfig, capacity: usize) -> Resuming {
        Resuming { current: Mutex::new(Sessions::empty(config, capacity)), capacity }
    }

    /// The same settings, with no sessions.
    pub(super) fn apart(&self, capacity: usize) -> Resuming {
        Resuming::new(&lock(&self.current).config, capacity)
    }

    /// The sessions that may be resumed at `now`.
    pub(super) fn at(&self, now: i64) -> Arc<Sessions> {
        let mut current = lock(&self.current);
        if now > current.until.load(Relaxed) {
            *current = Sessions::empty(&current.config, self.capacity);
        }
        current.clone()
    }
}

impl Sessions {
    fn empty(config: &ClientConfig, capacity: usize) -> Arc<Sessions> {
        let mut config = config.clone();
        config.resumption = Resumption::in_memory_sessions(capacity);
        Arc::new(Sessions { config: Arc::new(config), until: i64::MAX.into() })
    }

    /// Notes a chain that was accepted in a handshake that began at `began`.
    pub(super) fn rest_on(&self, chain: &[Arc<[u8]>], roots: &Roots, began: i64) {
        let shown: Vec<_> = chain.iter().filter_map(|der| Certificate::parse(der)).collect();
        let trusted = roots.trusted.iter().filter_map(|der| Certificate::parse(der));
        let issuers: Vec<_> =
            trusted.filter(|root| shown.iter().any(|shown| shown.issuer == root.subject)).collect();
        for dates in shown.iter().chain(&issuers).filter_map(Certificate::validity) {
            // Servers also send expired certificates that the path does not need.
            if *dates.end() >= began {
                self.until.fetch_min(*dates.end(), Relaxed);
            }
        }
    }
}
