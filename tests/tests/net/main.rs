//! Connecting, timeouts, the pool, TLS and the guard, on loopback servers.

mod connecting;
mod guard;
mod pem;
mod pool;
#[path = "../http/support.rs"]
mod support;
mod timeouts;
mod tls;
