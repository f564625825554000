//! Proxy selection for `urlopener`.
//!
//! Start at [`ProxyHandler`].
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
