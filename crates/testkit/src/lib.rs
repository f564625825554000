//! Loopback servers for the tests of urlopener.
//!
//! ```
//! use std::io::{Read, Write};
//! use std::net::TcpStream;
//! use urlopener_testkit::{Reply, Server};
//!
//! let server = Server::replying([Reply::ok("hello").header("X-Mood", "fine").close()]);
//!
//! let mut client = TcpStream::connect(server.addr())?;
//! client.write_all(b"GET /greeting HTTP/1.1\r\nHost: origin.test\r\n\r\n")?;
//! let mut response = String::new();
//! client.read_to_string(&mut response)?;
//!
//! assert!(response.ends_with("\r\n\r\nhello"));
//! assert_eq!(server.requests()[0].target, "/greeting");
//! assert_eq!(server.requests()[0].header("host"), Some("origin.test"));
//! # std::io::Result::Ok(())
//! ```
//!
//! | A test needs | Use |
//! | --- | --- |
//! | Fixed or computed HTTP replies | [`Server::replying`], [`Server::new`], [`Reply`] |
//! | Another protocol, or a reply in mid-request | [`Server::raw`], [`Conn`] |
//! | HTTP/2, frame by frame | [`http2::Peer`] |
//! | TLS, IPv6, a Unix socket, no recording | [`Server::builder`] |
//! | Certificates, good and bad | [`Authority`], [`ServerTls`] |
//! | A connection that is refused or hangs | [`DeadPort`] |
//! | Repeatable random data | [`noise`], [`Rng`] |
//! | What was logged | [`LogCapture`] |
//! | To leave out what Wine cannot judge | [`skipped_under_wine`] |
//! | Memory, descriptor and thread counts (Linux) | [`process`] |
//! | nginx, Apache, vsftpd or Redis (Linux) | [`real`] |
//!
//! Everything here panics when it cannot be set up, and cleans up when dropped.

mod builder;
mod certs;
mod conn;
mod dead_port;
pub mod http2;
mod logs;
#[cfg(target_os = "linux")]
pub mod process;
mod random;
#[cfg(target_os = "linux")]
pub mod real;
mod received;
mod relay;
mod reply;
mod server;
mod state;
mod tls;
mod wait;
mod wine;

pub use builder::ServerBuilder;
pub use certs::{Authority, Identity};
pub use conn::Conn;
pub use dead_port::DeadPort;
pub use logs::{LogCapture, LogLine};
pub use random::{Rng, noise};
pub use received::Received;
pub use reply::Reply;
pub use rustls;
pub use server::Server;
pub use tls::{ServerTls, hello_request};
pub use wait::{PATIENCE, eventually};
pub use wine::skipped_under_wine;
