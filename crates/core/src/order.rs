//! Where the built-in handlers stand. Lower runs first, in every stage.
//!
//! Place a handler relative to one of these, as in `order::CACHE - 1`.

/// The guard for untrusted URLs, ahead of anything that could answer a request.
pub const GUARD: i32 = -1000;
/// Proxy selection. It picks the route in `default_open`, once the URL is final.
pub const PROXY: i32 = 100;
/// Cookies. Ahead of the cache, so that a 304's `Set-Cookie` is seen before the cache replaces the 304
/// with the stored response.
pub const COOKIES: i32 = 200;
/// Digest authentication, which is preferred to the other schemes.
pub const DIGEST_AUTH: i32 = 240;
/// Other authentication. The route is known by now, and the cache has not looked yet.
pub const AUTH: i32 = 250;
/// The cache. It runs after cookies and logins have set their headers, and stores bodies before they
/// are decompressed.
pub const CACHE: i32 = 300;
/// Decompression, so that handlers at [`DEFAULT`] read plain bodies.
pub const DECOMPRESS: i32 = 400;
/// Your handlers: ahead of the built-in transports and error handlers, so that yours win.
pub const DEFAULT: i32 = 500;
/// Throttling, in `open`. A cache hit never gets this far. The `on_exchange` hooks begin behind the last
/// handler from here to just below [`MOCK`], so a transport of yours belongs at [`TRANSPORT`].
pub const THROTTLE: i32 = 580;
/// The mock, which answers in place of the network.
pub const MOCK: i32 = 590;
/// HTTP, FTP, file, data and the other transports.
pub const TRANSPORT: i32 = 600;
/// Redirects.
pub const REDIRECT: i32 = 610;
/// Retries.
pub const RETRY: i32 = 620;
/// The handlers that turn an unknown scheme or an unhandled status into an error.
pub const FALLBACK: i32 = 900;
/// [`HttpErrorProcessor`](crate::HttpErrorProcessor). Below it, a `response` hook sees the response of
/// every hop. Above it, the hook sees only a final response that is not an error. To see how every
/// call ends, use [`on_finish`](crate::on_finish).
pub const ERROR_PROCESSOR: i32 = 1000;
