//! Connecting, timeouts, the pool, TLS and the guard, on loopback servers.

mod pem;
#[path = "../http/support.rs"]
mod support;
mod tls;
