//! The handler framework of `urlopener`. It opens no socket: every transport is a [`Handler`].
//!
//! ```
//! use urlopener::{Opener, Response, on_scheme};
//!
//! let greet = on_scheme("hello", |req| {
//!     Ok(Response::new(req.url().clone(), format!("Hello, {}!", req.url().path())))
//! });
//! let opener = Opener::builder().handler(greet).build();
//! assert_eq!(opener.open("hello:world")?.text()?, "Hello, world!");
//! # Ok::<(), urlopener::Error>(())
//! ```
//!
//! Programs depend on the `urlopener` crate, which re-exports all of this beside the built-in
//! handlers. Depend on this crate to publish a handler of your own.

mod adapter;
mod body;
mod closure;
mod credentials;
mod director;
mod error;
mod error_handlers;
mod events;
mod handler;
mod handshake;
mod hop;
mod idempotent;
mod next;
mod opener;
pub mod order;
mod origin;
mod phase;
mod proxy;
mod proxy_setting;
mod request;
mod response;
mod scope;
mod settings;
pub mod support;
mod trace;
mod wait;

pub use http;
pub use url::{self, Url};

pub use adapter::{Adapted, HandlerExt};
pub use body::{Body, BodyReader, Multipart, Part};
pub use closure::{
    on_call, on_exchange, on_finish, on_open_error, on_request, on_response, on_scheme, on_send, on_status,
};
pub use credentials::Credentials;
pub use director::{OpenerDirector, OpenerDirectorExt};
pub use error::{Error, ErrorKind, Result};
pub use error_handlers::{HttpDefaultErrorHandler, HttpErrorProcessor, UnknownHandler};
pub use events::{Event, Events};
pub use handler::{Handler, Outcome, Role};
pub use handshake::{ConnectionLogin, Handshake, Leg, LoginContext};
pub use hop::Hop;
pub use idempotent::Idempotent;
pub use next::Next;
pub use opener::{DefaultBuilder, IntoHandlers, Opener, OpenerBuilder};
pub use origin::Origin;
pub use phase::Phase;
pub use proxy::{Proxy, ProxyKind, Route, UnixSocket};
pub use request::{IntoHeader, IntoHeaderName, IntoHeaderValue, IntoRequest, IntoUrl, Request};
pub use response::{CacheStatus, Response, Timings, TlsInfo, Transfer, Upgraded};
pub use scope::UrlScope;
pub use trace::{Action, Stage, Trace, TraceEvent};
pub use wait::{CancelGuard, CancelToken, Wait};
