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
//! [`CookieJar::save`] writes the Netscape format that curl and Python's `MozillaCookieJar` use, and
//! every later release will read it. The first line is `# Netscape HTTP Cookie File`. Each cookie is
//! one line of seven fields, separated by single tabs and ended by LF, oldest cookie first.
//!
//! | Field | Written | Also read |
//! | --- | --- | --- |
//! | domain | lower-case ASCII, IPv6 without brackets; preceded by `.` if subdomains get the cookie, and that by `#HttpOnly_` if it is `HttpOnly` | any case, Unicode, brackets; wget's `:port`, which is dropped; Python's `localhost.local` and `[::1].local`, as those hosts |
//! | subdomains | `TRUE` or `FALSE` | any case; it wins over the dot, but counts as `FALSE` for an address or a public suffix |
//! | path | starts with `/`; spaces, control characters and non-ASCII bytes percent-encoded | in double quotes; anything that does not start with `/`, as `/` |
//! | secure | `TRUE` or `FALSE` | any case |
//! | expiry | whole seconds since 1970 UTC, up to the end of 9999; `0` for a session cookie | a fraction, which is dropped; empty, for a session cookie |
//! | name | its bytes, unescaped, whether or not they are UTF-8 | |
//! | value | the same; an empty value leaves the line ending in a tab | missing with its tab, as empty |
//!
//! The reader also takes CRLF or CR, a byte-order mark, UTF-16, spaces around fields, tabs at the
//! end of a line, no last newline and no first line. It passes over blank lines, other lines that
//! start with `#`, and expired cookies. Of two lines for one cookie the later wins. Any other line
//! is an error that gives its number.
//!
//! What does not carry over:
//!
//! - The format has no escapes, so a cookie with a tab inside its name or value is not written. A
//!   line with an empty name is not read. Each is logged as a warning.
//! - The time of a cookie's last use is not stored.
//! - curl and Python spell a session cookie's expiry differently, and neither takes the other's
//!   spelling; see [`SessionCookies`].
//! - Python reads the file as text, so it refuses bytes that are invalid in its locale's encoding.
//!   It sends no cookie of ours to a host with no dot in its name.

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
