//! Proxy selection for `urlopener`.
//!
//! ```
//! use urlopener_core::{Opener, Response, on_scheme};
//! use urlopener_proxy::{NoProxy, ProxyHandler};
//!
//! let proxies = ProxyHandler::new([("http", "proxy.example.org:3128")])?
//!     .with_no_proxy(NoProxy::new("localhost, .internal, 10.0.0.0/8"));
//! let tell_route = on_scheme("http", |req| {
//!     let route = req.proxy().map_or("direct".into(), ToString::to_string);
//!     Ok(Response::new(req.url().clone(), route))
//! });
//! let opener = Opener::builder().handler((proxies, tell_route)).build();
//!
//! assert_eq!(opener.open("http://example.org/")?.text()?, "http://proxy.example.org:3128");
//! assert_eq!(opener.open("http://wiki.internal/")?.text()?, "direct");
//! # Ok::<(), urlopener_core::Error>(())
//! ```
//!
//! The default opener has [`ProxyHandler::from_env`]; any other [`ProxyHandler`] takes its place.
//! The handler stands at [`order::PROXY`](urlopener_core::order::PROXY) and only chooses: it sets
//! the request's proxy in `default_open`, once the URL is final and anew for each hop. The
//! transports then forward, tunnel or speak SOCKS, as [`Route`](urlopener_core::Route) describes.
//!
//! A proxy that the caller put on a request is left alone. No proxy is chosen for `file:` and
//! `data:` URLs, for URLs with no host, or for a request over a Unix socket. A setting that cannot
//! be used is an [`ErrorKind::Proxy`](urlopener_core::ErrorKind::Proxy) error, never a direct
//! connection.
//!
//! The feature `system` adds `ProxyHandler::from_system`, for the settings of Windows and macOS.

mod env;
mod handler;
mod no_proxy;
#[cfg(feature = "system")]
mod system;
mod table;

pub use env::getproxies;
pub use handler::ProxyHandler;
pub use no_proxy::NoProxy;
