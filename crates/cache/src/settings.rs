//! What a handler's setters choose.

use std::time::Duration;

use urlopener_core::http::Method;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Mode {
    Private,
    Shared,
}

impl Mode {
    pub(crate) fn shared_if(shared: bool) -> Mode {
        if shared { Mode::Shared } else { Mode::Private }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Settings {
    pub(crate) mode: Mode,
    pub(crate) ignore_etag: bool,
    /// The methods that get `If-Match`.
    pub(crate) protected_methods: Vec<Method>,
    pub(crate) max_heuristic_lifetime: Duration,
    pub(crate) max_variants: u32,
    pub(crate) stale_if_error: Option<Duration>,
}

impl Settings {
    pub(crate) fn new(mode: Mode) -> Settings {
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
