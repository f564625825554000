//! Entry points for fuzz targets, which cannot reach the private parsers otherwise.

use urlopener_core::http::header::{AGE, CACHE_CONTROL, CONTENT_RANGE, EXPIRES, RANGE};
use urlopener_core::http::{HeaderMap, HeaderValue};

use crate::CacheKey;
use crate::format::{checksum, record};
use crate::headers::directives::Directives;
use crate::headers::{date, range};
use crate::moment::Moment;
use crate::rules::freshness::Freshness;
use crate::settings::{CacheMode, Settings};

const NOW: Moment = Moment(1_600_000_000_000);

/// Reads `bytes` as `Cache-Control`, as a date and as a range.
pub fn fuzz_cache_control(bytes: &[u8]) {
    let Ok(value) = HeaderValue::from_bytes(bytes) else { return };
    let names = [CACHE_CONTROL, AGE, EXPIRES, RANGE, CONTENT_RANGE];
    let headers: HeaderMap = names.into_iter().map(|name| (name, value.clone())).collect();
    assert_eq!(Directives::of(&headers), Directives::of_request(&headers));
    let of = |line: &[u8]| {
        Directives::of(&HeaderMap::from_iter([(CACHE_CONTROL, HeaderValue::from_bytes(line).unwrap())]))
    };
    assert_eq!(of(&bytes.to_ascii_uppercase()), of(bytes));
    assert!(of(&[bytes, b", no-store"].concat()).no_store, "nothing may hide a later directive");
    date::of(&headers, EXPIRES, NOW);
    assert!(range::requested(&headers, 10).is_none_or(|span| span.start <= span.end && span.end <= 10));
    assert!(range::delivered(&headers).is_none_or(|(span, total)| span.end <= total));
}

/// Reads `bytes`, given the right checksum, as a record. What is read must survive being rewritten.
pub fn fuzz_cache_entry(bytes: &[u8]) {
    let key = CacheKey::from([0; 32]);
    let sealed = [bytes, &checksum(&[key.as_bytes()], bytes)].concat();
    let Ok(entries) = record::decode(&key, sealed.into()) else { return };
    for entry in &entries {
        Freshness::of(entry, &Settings::new(CacheMode::Shared), NOW)
            .reuse(&Directives::of(&entry.head.headers));
    }
    let (rewritten, count) = record::encode(&key, &entries);
    assert_eq!(record::decode(&key, rewritten.into()).ok().as_deref(), Some(&entries[..count]));
}
