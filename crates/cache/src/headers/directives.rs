//! `Cache-Control` (RFC 9111 §5.2, RFC 5861, RFC 8246).

use std::time::Duration;

use urlopener_core::http::header::{CACHE_CONTROL, PRAGMA};
use urlopener_core::http::{HeaderMap, HeaderName};
use urlopener_core::support::header_list;
use urlopener_util::{parse_decimal, quoted};

/// What any larger number of seconds counts as (RFC 9111 §1.2.2).
pub(crate) const FOREVER: Duration = Duration::from_secs(1 << 31);

/// The directives of a request or a response. Of a repeated one the first counts, and a number of
/// seconds that cannot be read is zero.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Directives {
    pub(crate) max_age: Option<Duration>,
    pub(crate) s_maxage: Option<Duration>,
    pub(crate) max_stale: Option<Duration>,
    pub(crate) min_fresh: Option<Duration>,
    pub(crate) stale_while_revalidate: Option<Duration>,
    pub(crate) stale_if_error: Option<Duration>,
    pub(crate) no_cache: bool,
    pub(crate) no_store: bool,
    pub(crate) only_if_cached: bool,
    pub(crate) must_revalidate: bool,
    pub(crate) proxy_revalidate: bool,
    pub(crate) must_understand: bool,
    pub(crate) immutable: bool,
    pub(crate) public: bool,
    pub(crate) private: bool,
    /// The headers to which `no-cache` is limited.
    pub(crate) no_cache_fields: Vec<HeaderName>,
    /// The headers to which `private` is limited.
    pub(crate) private_fields: Vec<HeaderName>,
}

impl Directives {
    pub(crate) fn of(headers: &HeaderMap) -> Directives {
        let mut directives = Directives::default();
        for member in
            headers.get_all(CACHE_CONTROL).into_iter().flat_map(|line| quoted::split(line.as_bytes(), b','))
        {
            match member.iter().position(|&byte| byte == b'=') {
                Some(at) => directives.add(&member[..at], Some(unquoted(&member[at + 1..]))),
                None => directives.add(member, None),
            }
        }
        directives
    }

    /// As `of`, but where there is no `Cache-Control`, the older `Pragma: no-cache` counts.
    pub(crate) fn of_request(headers: &HeaderMap) -> Directives {
        if headers.contains_key(CACHE_CONTROL) {
            return Directives::of(headers);
        }
        let no_cache = header_list(headers, PRAGMA).any(|pragma| pragma.eq_ignore_ascii_case(b"no-cache"));
        Directives { no_cache, ..Directives::default() }
    }

    fn add(&mut self, name: &[u8], argument: Option<&[u8]>) {
        let trimmed = name.trim_ascii_end();
        let mut lower = [0; "stale-while-revalidate".len()];
        let Some(lower) = lower.get_mut(..trimmed.len()) else { return };
        lower.copy_from_slice(trimmed);
        lower.make_ascii_lowercase();

        // No space may stand around `=`.
        let seconds = argument.filter(|_| trimmed == name).and_then(delta_seconds).unwrap_or_default();
        let first = |slot: &mut Option<Duration>, seconds| *slot = slot.or(Some(seconds));
        let limited = |whole: &mut bool, fields: &mut Vec<HeaderName>| match argument.and_then(field_names) {
            Some(names) => fields.extend(names),
            None => *whole = true,
        };
        match &*lower {
            b"max-age" => first(&mut self.max_age, seconds),
            b"s-maxage" => first(&mut self.s_maxage, seconds),
            b"max-stale" => first(&mut self.max_stale, argument.map_or(Duration::MAX, |_| seconds)),
            b"min-fresh" => first(&mut self.min_fresh, seconds),
            b"stale-while-revalidate" => first(&mut self.stale_while_revalidate, seconds),
            b"stale-if-error" => first(&mut self.stale_if_error, seconds),
            b"no-cache" => limited(&mut self.no_cache, &mut self.no_cache_fields),
            b"private" => limited(&mut self.private, &mut self.private_fields),
            b"no-store" => self.no_store = true,
            b"only-if-cached" => self.only_if_cached = true,
            b"must-revalidate" => self.must_revalidate = true,
            b"proxy-revalidate" => self.proxy_revalidate = true,
            b"must-understand" => self.must_understand = true,
            b"immutable" => self.immutable = true,
            b"public" => self.public = true,
            _ => {}
        }
    }
}

pub(crate) fn delta_seconds(digits: &[u8]) -> Option<Duration> {
    let valid = !digits.is_empty() && digits.iter().all(u8::is_ascii_digit);
    valid.then(|| parse_decimal(digits).map_or(FOREVER, Duration::from_secs).min(FOREVER))
}

fn unquoted(text: &[u8]) -> &[u8] {
    text.strip_prefix(b"\"").and_then(|text| text.strip_suffix(b"\"")).unwrap_or(text)
}

/// `None` if any name is malformed, in which case the directive applies to the whole response.
fn field_names(list: &[u8]) -> Option<Vec<HeaderName>> {
    let names: Option<Vec<_>> =
        quoted::split(list, b',').map(|name| HeaderName::from_bytes(name).ok()).collect();
    names.filter(|names| !names.is_empty())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::entry::samples::headers;

    fn parse(value: &str) -> Directives {
        Directives::of(&headers(&format!("cache-control: {value}")))
    }

    #[test]
    fn seconds_are_digits_and_anything_else_is_zero() {
        for (value, seconds) in [
            ("MAX-AGE=007", 7),
            ("max-age=\"7\"", 7),
            ("max-age=7, max-age=9", 7),
            ("max-age=99999999999999999999999", 1 << 31),
            ("max-age", 0),
            ("max-age=-7", 0),
            ("max-age=7.0", 0),
            ("max-age =7", 0),
            ("max-age= 7", 0),
        ] {
            assert_eq!(parse(value).max_age, Some(Duration::from_secs(seconds)), "{value}");
        }
    }

    #[test]
    fn a_quoted_string_hides_directives_only_if_it_ends() {
        assert_eq!(parse(r#"x="a\", no-store, max-age=5""#), Directives::default());
        assert!(parse(r#"x="a, no-store"#).no_store);
    }

    #[test]
    fn a_field_list_limits_a_directive_only_if_it_can_be_read() {
        let limited = parse(r#"no-cache="A, b", private=c"#);
        assert!(!limited.no_cache && !limited.private);
        assert_eq!(limited.no_cache_fields, ["a", "b"]);
        assert_eq!(limited.private_fields, ["c"]);
        assert!(parse(r#"private="""#).private && parse(r#"private="a"#).private);
    }

    #[test]
    fn pragma_counts_only_without_cache_control() {
        assert!(Directives::of_request(&headers("pragma: No-Cache")).no_cache);
        assert!(!Directives::of_request(&headers("pragma: no-cache\ncache-control: max-stale")).no_cache);
    }

    proptest! {
        #![proptest_config(crate::format::tests::seeded())]

        #[test]
        fn no_text_before_it_hides_a_last_directive(text in r#"[a-c",=\\ ]{0,40}"#) {
            let value = format!("{text}, no-store");
            prop_assert!(parse(&value).no_store);
        }
    }
}
