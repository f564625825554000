//! Cookies for `urlopener`, by RFC 6265 and the safeguards of its revision.
//!
//! Start at [`HttpCookieProcessor`], the handler. A [`CookieJar`] holds the cookies, and loads and
//! saves cookies.txt.

mod cookie;
mod date;
mod host;
mod jar;
mod load;
mod netscape;
mod path;
mod policy;
mod processor;
mod set_cookie;
mod skipped;
mod store;

pub use cookie::Cookie;
pub use jar::CookieJar;
pub use netscape::SessionCookies;
pub use policy::CookiePolicy;
pub use processor::HttpCookieProcessor;
