//! The timeouts and limits that an opener gives its requests.

use std::time::Duration;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Settings {
    pub(crate) timeout: Option<Duration>,
    pub(crate) connect_timeout: Option<Duration>,
    pub(crate) idle_timeout: Option<Duration>,
    pub(crate) body: BodyLimits,
    pub(crate) max_nested_opens: u32,
}

/// The limits that a response carries with it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct BodyLimits {
    pub(crate) max_body_size: Option<u64>,
    pub(crate) max_buffered_size: u64,
    pub(crate) max_drain_size: u64,
}

impl Settings {
    pub(crate) const DEFAULT: Settings = Settings {
        timeout: None,
        connect_timeout: Some(Duration::from_secs(30)),
        idle_timeout: Some(Duration::from_secs(60)),
        body: BodyLimits { max_body_size: None, max_buffered_size: 256 << 20, max_drain_size: 64 << 10 },
        max_nested_opens: 64,
    };
}

/// What one request sets differently from its opener. The inner `None` lifts a limit.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Overrides {
    pub(crate) timeout: Option<Option<Duration>>,
    pub(crate) connect_timeout: Option<Option<Duration>>,
    pub(crate) idle_timeout: Option<Option<Duration>>,
    pub(crate) max_body_size: Option<Option<u64>>,
    pub(crate) max_buffered_size: Option<u64>,
}
