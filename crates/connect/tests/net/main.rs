//! Connecting, waiting, the pool and the guard, on loopback servers.

mod address_classes;
mod cancelling;
mod connecting;
mod connection;
mod guard;
mod options;
mod pool;
#[path = "../common/openers.rs"]
mod support;
mod timeouts;
mod timings;
