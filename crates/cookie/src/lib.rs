//! Cookies for `urlopener`, by RFC 6265 and the safeguards of its revision.
//!
//! ```
//! use urlopener_cookie::{CookieJar, HttpCookieProcessor};
//! use urlopener_core::{Opener, Response, on_scheme};
//!
//! let site = on_scheme("https", |req| {
//!     let sent = req.header("cookie").map_or(Vec::new(), |value| value.as_bytes().to_vec());
//!     let mut resp = Response::new(req.url().clone(), sent);
//!     resp.add_header("Set-Cookie", "visited=yes; Secure")?;
//!     Ok(resp)
//! });
//! let jar = CookieJar::new();
//! let opener = Opener::builder().handler((HttpCookieProcessor::new(jar.clone()), site)).build();
//!
//! assert_eq!(opener.open("https://example.org/")?.text()?, "");
//! assert_eq!(opener.open("https://example.org/")?.text()?, "visited=yes");
//! assert_eq!(jar.cookies()[0].value(), "yes");
//! # Ok::<(), urlopener_core::Error>(())
//! ```
//!
//! [`HttpCookieProcessor`] is not among the default handlers. It stands at
//! [`order::COOKIES`](urlopener_core::order::COOKIES), and sends and stores cookies at every hop of
//! an `http:` or `https:` open. By default a [`CookieJar`] holds 4 KiB in one cookie, 180 cookies
//! for a site and 100,000 in all, and the [`CookiePolicy`] allows every host.
//!
//! # What a server may set
//!
//! A cookie that breaks one of these rules is ignored, and the reason is logged at debug level.
//!
//! - It has a name, and holds no control character other than a tab. Names and values are bytes,
//!   and go back exactly as they came.
//! - Its host has at most 255 bytes, and a path that it takes from its URL at most 4,096.
//! - `Domain` covers the host and lies within the host's *site*: the registrable domain, by the
//!   Public Suffix List that is compiled in. If it names the host itself, and that is a public
//!   suffix or an address, the cookie is for that host alone.
//! - A `Secure` cookie is set, replaced or shadowed only over a secure channel, and sent only over
//!   one. That is `https:` or, with no proxy, `localhost`, `127.0.0.1` and `[::1]`.
//! - A name that starts with `__Secure-` needs `Secure`. One that starts with `__Host-` also needs
//!   `Path=/` and no `Domain`.
//!
//! `SameSite` and `Partitioned` describe a browser's pages, and have no effect.
//!
//! # The cookies.txt format
//!
//! It is the Netscape format of curl and Python; the repository's `docs/stored-formats.md` specifies it.

mod atomic_file;
mod cookie;
mod date;
mod host;
mod jar;
mod netscape;
mod policy;
mod processor;
mod set_cookie;
mod store;

pub use cookie::Cookie;
pub use jar::CookieJar;
pub use netscape::SessionCookies;
pub use policy::CookiePolicy;
pub use processor::HttpCookieProcessor;
