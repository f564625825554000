//! The loopback server that urlopener's examples talk to, so that they run offline.
//!
//! The examples are the files beside this crate's `Cargo.toml`. Run one from the repository's root
//! with `cargo run --example tour`. Each sets its own `ProxyHandler`, since a proxy from the
//! environment could not reach its server.

mod server;

pub use server::{Received, Reply, Server};

#[cfg(doctest)]
#[doc = include_str!("../../docs/handlers.md")]
struct HandlersGuide;
