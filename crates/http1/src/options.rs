//! How requests are sent.

use std::time::Duration;

/// Settings of the HTTP transports, as an extension of an opener or a request.
///
/// ```
/// use urlopener::{HttpOptions, default_builder};
///
/// let ask_first = HttpOptions::new().with_expect_continue_above(1 << 20);
/// let opener = default_builder().extension(ask_first).build();
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct HttpOptions {
    pub(crate) http_1_0: bool,
    pub(crate) expect_continue_above: Option<u64>,
    pub(crate) continue_timeout: Duration,
}

impl HttpOptions {
    /// The defaults.
    pub const fn new() -> HttpOptions {
        HttpOptions { http_1_0: false, expect_continue_above: None, continue_timeout: Duration::from_secs(1) }
    }

    /// Sends requests as HTTP/1.0, in which a body must have a known size.
    #[must_use]
    pub fn with_http_1_0(self) -> HttpOptions {
        HttpOptions { http_1_0: true, ..self }
    }

    /// Sends `Expect: 100-continue` before a body that is larger than this or of unknown size, so
    /// that a login or redirect comes before the body is spent. By default only requests that set
    /// the header themselves wait.
    #[must_use]
    pub fn with_expect_continue_above(self, bytes: u64) -> HttpOptions {
        HttpOptions { expect_continue_above: Some(bytes), ..self }
    }

    /// How long to wait for `100 Continue` before the body is sent anyway. The default is 1 s.
    #[must_use]
    pub fn with_continue_timeout(self, continue_timeout: Duration) -> HttpOptions {
        HttpOptions { continue_timeout, ..self }
    }

    /// Whether requests are sent as HTTP/1.0.
    pub fn is_http_1_0(&self) -> bool {
        self.http_1_0
    }

    /// The body size above which `Expect: 100-continue` is sent, if one is set.
    pub fn expect_continue_above(&self) -> Option<u64> {
        self.expect_continue_above
    }

    /// How long to wait for `100 Continue`.
    pub fn continue_timeout(&self) -> Duration {
        self.continue_timeout
    }
}

impl Default for HttpOptions {
    fn default() -> HttpOptions {
        HttpOptions::new()
    }
}
