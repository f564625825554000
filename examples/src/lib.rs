//! The loopback server that urlopener's examples talk to, so that they run offline.
//!
//! The examples are the files beside this crate's `Cargo.toml`. Run one from the repository's root
//! with `cargo run --example tour`. Each sets its own `ProxyHandler`, since a proxy from the
//! environment could not reach its server.

mod server;

pub use server::{Received, Reply, Server};

/// The README and the manual, so that their Rust blocks are compiled and run.
#[cfg(doctest)]
mod manual {
    #[doc = include_str!("../../README.md")]
    struct Readme;

    #[doc = include_str!("../../docs/architecture.md")]
    struct Architecture;

    #[doc = include_str!("../../docs/cache.md")]
    struct Cache;

    #[doc = include_str!("../../docs/command.md")]
    struct Command;

    #[doc = include_str!("../../docs/connections.md")]
    struct Connections;

    #[doc = include_str!("../../docs/downloads.md")]
    struct Downloads;

    #[doc = include_str!("../../docs/from-python.md")]
    struct FromPython;

    #[doc = include_str!("../../docs/from-ureq-and-reqwest.md")]
    struct FromUreqAndReqwest;

    #[doc = include_str!("../../docs/handlers.md")]
    struct Handlers;

    #[doc = include_str!("../../docs/http2.md")]
    struct Http2;

    #[doc = include_str!("../../docs/logins.md")]
    struct Logins;

    #[doc = include_str!("../../docs/performance.md")]
    struct Performance;

    #[doc = include_str!("../../docs/security.md")]
    struct Security;

    #[doc = include_str!("../../docs/stored-formats.md")]
    struct StoredFormats;

    #[doc = include_str!("../../docs/tls.md")]
    struct Tls;

    #[doc = include_str!("../../docs/upgrading.md")]
    struct Upgrading;
}
