//! What a handler's setters choose.

use std::time::Duration;

use urlopener_core::http::Method;

/// Whom a cache serves (RFC 9111 §1). Neither kind sees the other's entries.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum CacheMode {
    /// One user. A response goes only to the login that fetched it.
    #[default]
    Private,
    /// Several users. The cache heeds `s-maxage`, `proxy-revalidate` and `private`, and stores no
    /// `Set-Cookie`. Unless a reply is marked `public`, it stores none to a request that carried
    /// credentials, cookies, a sensitive header or a client certificate.
    Shared,
}

#[derive(Clone, Debug)]
pub(crate) struct Settings {
    pub(crate) mode: CacheMode,
    pub(crate) ignore_etag: bool,
    /// The methods that get `If-Match`.
    pub(crate) protected_methods: Vec<Method>,
    pub(crate) max_heuristic_lifetime: Duration,
    pub(crate) max_variants: usize,
    pub(crate) stale_if_error: Option<Duration>,
}

impl Settings {
    pub(crate) fn new(mode: CacheMode) -> Settings {
        Settings {
            mode,
            ignore_etag: false,
            protected_methods: vec![Method::PUT],
            max_heuristic_lifetime: Duration::from_secs(24 * 3600),
            max_variants: 32,
            stale_if_error: None,
        }
    }
}
