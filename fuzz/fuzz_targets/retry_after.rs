//! `Retry-After`. The parser is private, so it is included by path.

#![no_main]

#[path = "../../crates/retry/src/retry_after.rs"]
mod retry_after;

use std::time::{Duration, UNIX_EPOCH};

use urlopener_core::http::header::RETRY_AFTER;
use urlopener_core::http::{HeaderMap, HeaderValue};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Ok(value) = HeaderValue::from_bytes(data) else { return };
    let wait = retry_after::parse(&HeaderMap::from_iter([(RETRY_AFTER, value)]), UNIX_EPOCH);
    if let Some(seconds) = urlopener_core::support::parse_decimal(data).filter(|seconds| *seconds < 1 << 53) {
        assert_eq!(wait, Some(Duration::from_secs(seconds)));
    }
});
