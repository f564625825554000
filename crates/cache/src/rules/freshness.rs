//! Whether an entry may be used without asking the origin (RFC 9111 §4.2, RFC 5861).

use std::time::Duration;

use urlopener_core::ErrorKind;
use urlopener_core::http::StatusCode;
use urlopener_core::http::header::{AGE, EXPIRES, LAST_MODIFIED};
use urlopener_core::support::header_list;

use crate::entry::{Entry, Head};
use crate::headers::directives::{Directives, FOREVER, delta_seconds};
use crate::moment::Moment;
use crate::settings::{CacheMode, Settings};

/// How far the clocks of machines that share a store may differ. An entry from further in the
/// future has no known age.
const CLOCK_TOLERANCE: Duration = Duration::from_secs(60);

/// How long past its expiry a response covers for a dropped connection, if nothing says otherwise.
const DROPPED_CONNECTION_GRACE: Duration = Duration::from_secs(60);

/// An entry's age and lifetime at one moment.
pub(crate) struct Freshness {
    pub(crate) age: Duration,
    lifetime: Duration,
    directives: Directives,
    /// Only the origin can tell whether it is still good.
    needs_validation: bool,
    never_stale: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Reuse {
    Fresh,
    Stale,
    /// Stale, provided that it is refreshed in the background.
    WhileRefreshing,
    AskOrigin,
}

/// A failure that says nothing against the stored response.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Outage {
    DroppedConnection,
    Other,
}

impl Outage {
    /// A refusal by TLS, a proxy or the guard is not an outage, and nor is a cancellation.
    pub(crate) fn of_error(kind: ErrorKind) -> Option<Outage> {
        match kind {
            ErrorKind::ConnectionLost => Some(Outage::DroppedConnection),
            ErrorKind::NameNotFound | ErrorKind::Connect | ErrorKind::Timeout => Some(Outage::Other),
            _ => None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Fallback {
    Stale,
    /// Stale, although no directive asked for that, so a retry handler should try again first.
    StaleAfterRetries,
    /// It would be stale, but the response forbids that (RFC 9111 §5.2.2.2).
    GatewayTimeout,
    None,
}

impl Freshness {
    pub(crate) fn of(entry: &Entry, settings: &Settings, now: Moment) -> Freshness {
        let head = &entry.head;
        let directives = Directives::of(&head.headers);
        let lifetime = stated_lifetime(head, &directives, settings.mode)
            .unwrap_or_else(|| guessed_lifetime(head, &directives, settings));
        Freshness {
            age: age(head, now),
            lifetime,
            needs_validation: entry.outdated || head.received.since(now) > CLOCK_TOLERANCE,
            never_stale: forbids_stale(&directives, settings.mode),
            directives,
        }
    }

    /// Rules out any use that the origin has not confirmed.
    pub(crate) fn requiring_validation(self) -> Freshness {
        Freshness { needs_validation: true, ..self }
    }

    fn staleness(&self) -> Duration {
        self.age.saturating_sub(self.lifetime)
    }

    pub(crate) fn reuse(&self, asked: &Directives) -> Reuse {
        let fresh = self.age < self.lifetime;
        // RFC 8246: a reload need not reach the origin, though a forced one does.
        let too_old = asked.max_age.is_some_and(|limit| self.age > limit || limit.is_zero())
            && !(fresh && self.directives.immutable);
        let too_brief = asked.min_fresh.is_some_and(|rest| self.age.saturating_add(rest) > self.lifetime);
        let within = |window: Option<Duration>| window.is_some_and(|window| self.staleness() <= window);

        if self.needs_validation || self.directives.no_cache || asked.no_cache || too_old || too_brief {
            Reuse::AskOrigin
        } else if fresh {
            Reuse::Fresh
        } else if self.never_stale {
            Reuse::AskOrigin
        } else if within(self.directives.stale_while_revalidate)
            && asked.max_age.or(asked.max_stale).is_none()
        {
            Reuse::WhileRefreshing
        } else if within(asked.max_stale) {
            Reuse::Stale
        } else {
            Reuse::AskOrigin
        }
    }

    pub(crate) fn fallback(&self, asked: &Directives, outage: Outage, settings: &Settings) -> Fallback {
        if self.needs_validation || (asked.no_cache && asked.stale_if_error.is_none()) {
            return Fallback::None;
        }
        if let Some(window) =
            asked.stale_if_error.or(self.directives.stale_if_error).or(settings.stale_if_error)
        {
            let allowed = self.staleness() < window && !self.never_stale;
            return if allowed { Fallback::Stale } else { Fallback::None };
        }
        // RFC 9111 §4.2.4 lets a disconnected cache serve a stale response unasked. That could hide
        // a lasting fault, so it is done only for a dropped connection, only with a response that
        // had a lifetime, and only if the request has no directives.
        let bridged = outage == Outage::DroppedConnection
            && *asked == Directives::default()
            && !self.lifetime.is_zero()
            && self.staleness() < DROPPED_CONNECTION_GRACE;
        match (bridged, self.never_stale) {
            (true, false) => Fallback::StaleAfterRetries,
            (true, true) => Fallback::GatewayTimeout,
            (false, _) => Fallback::None,
        }
    }
}

pub(crate) fn forbids_stale(directives: &Directives, mode: CacheMode) -> bool {
    directives.no_cache
        || directives.must_revalidate
        || (mode == CacheMode::Shared && (directives.proxy_revalidate || directives.s_maxage.is_some()))
}

/// RFC 9111 §4.2.1. An `Expires` that cannot be read, or is given twice, is in the past.
pub(crate) fn stated_lifetime(head: &Head, directives: &Directives, mode: CacheMode) -> Option<Duration> {
    directives.s_maxage.filter(|_| mode == CacheMode::Shared).or(directives.max_age).or_else(|| {
        let mut lines = head.headers.get_all(EXPIRES).into_iter();
        let first = lines.next()?;
        let expires = head.time(EXPIRES).filter(|_| lines.all(|line| line == first));
        Some(expires.map_or(Duration::ZERO, |expires| expires.since(head.date())))
    })
}

/// Whether a response may be stored though it states no lifetime (RFC 9110 §15.1, RFC 9111 §3).
pub(crate) fn may_guess(status: StatusCode, directives: &Directives, mode: CacheMode) -> bool {
    matches!(status.as_u16(), 200 | 203 | 204 | 206 | 300 | 301 | 308 | 404 | 405 | 410 | 414 | 501)
        || directives.public
        || (directives.private && mode == CacheMode::Private)
}

/// RFC 9111 §4.2.2: a tenth of the time for which it has gone unchanged.
fn guessed_lifetime(head: &Head, directives: &Directives, settings: &Settings) -> Duration {
    if head.is_permanent_redirect() {
        return FOREVER;
    }
    let modified = head.time(LAST_MODIFIED).filter(|_| may_guess(head.status, directives, settings.mode));
    modified
        .map_or(Duration::ZERO, |modified| head.date().since(modified) / 10)
        .min(settings.max_heuristic_lifetime)
}

/// RFC 9111 §4.2.3.
fn age(head: &Head, now: Moment) -> Duration {
    let apparent = head.received.whole_second().since(head.date());
    let stated = header_list(&head.headers, AGE).next().and_then(delta_seconds).unwrap_or_default();
    apparent.max(stated + head.received.since(head.requested)) + now.since(head.received)
}

#[cfg(test)]
mod tests {
    use super::Reuse::*;
    use super::*;
    use crate::entry::samples::{RECEIVED, entry, headers};

    fn after(seconds: u64) -> Moment {
        Moment(RECEIVED.0 + seconds * 1000)
    }

    fn asking(directives: &str) -> Directives {
        Directives::of(&headers(&format!("cache-control: {directives}")))
    }

    fn freshness(response: &str, seconds: u64, mode: CacheMode) -> Freshness {
        Freshness::of(
            &entry(200, &format!("cache-control: {response}")),
            &Settings::new(mode),
            after(seconds),
        )
    }

    fn lifetime(status: u16, lines: &str) -> u64 {
        Freshness::of(&entry(status, lines), &Settings::new(CacheMode::Private), RECEIVED).lifetime.as_secs()
    }

    #[test]
    fn directives_of_both_sides_decide_on_reuse() {
        for (response, seconds, request, expected) in [
            ("max-age=10", 9, "", Fresh),
            ("max-age=10", 10, "", AskOrigin),
            ("max-age=10, no-cache", 0, "max-stale", AskOrigin),
            ("max-age=10", 0, "no-cache", AskOrigin),
            ("max-age=10", 0, "max-age=0", AskOrigin),
            ("max-age=10", 5, "max-age=5", Fresh),
            ("max-age=10", 6, "max-age=5", AskOrigin),
            ("max-age=10", 5, "min-fresh=5", Fresh),
            ("max-age=10", 6, "min-fresh=5", AskOrigin),
            ("max-age=10", 15, "max-stale=5", Stale),
            ("max-age=10", 16, "max-stale=5", AskOrigin),
            ("max-age=10", 9999, "max-stale", Stale),
            ("max-age=10, must-revalidate", 11, "max-stale", AskOrigin),
            ("max-age=10, immutable", 5, "max-age=0", Fresh),
            ("max-age=10, immutable", 5, "no-cache", AskOrigin),
            ("max-age=10, immutable", 10, "", AskOrigin),
            ("max-age=10, stale-while-revalidate=5", 15, "", WhileRefreshing),
            ("max-age=10, stale-while-revalidate=5", 16, "", AskOrigin),
            ("max-age=10, stale-while-revalidate=5", 12, "max-age=60", AskOrigin),
            ("max-age=10, stale-while-revalidate=5", 14, "max-stale=1", AskOrigin),
            ("max-age=10, stale-while-revalidate=5, must-revalidate", 12, "", AskOrigin),
        ] {
            let reuse = freshness(response, seconds, CacheMode::Private).reuse(&asking(request));
            assert_eq!(reuse, expected, "{response} after {seconds} s, asked with {request}");
        }
    }

    #[test]
    fn only_a_shared_cache_heeds_the_directives_for_proxies() {
        for (response, private, shared) in [
            ("max-age=1, s-maxage=60", Stale, Fresh),
            ("max-age=60, s-maxage=1", Fresh, AskOrigin),
            ("max-age=1, proxy-revalidate", Stale, AskOrigin),
        ] {
            let reuse = |mode| freshness(response, 5, mode).reuse(&asking("max-stale"));
            assert_eq!(
                (reuse(CacheMode::Private), reuse(CacheMode::Shared)),
                (private, shared),
                "{response}"
            );
        }
    }

    #[test]
    fn an_outage_is_covered_only_within_a_window() {
        let (dropped, other) = (Outage::DroppedConnection, Outage::Other);
        for (response, seconds, request, outage, expected) in [
            ("max-age=10, stale-if-error=5", 14, "", other, Fallback::Stale),
            ("max-age=10, stale-if-error=5", 15, "", dropped, Fallback::None),
            ("max-age=10, stale-if-error=5", 14, "no-cache", other, Fallback::None),
            ("max-age=10, stale-if-error=5", 14, "stale-if-error=0", other, Fallback::None),
            ("max-age=10, stale-if-error=5, must-revalidate", 11, "", other, Fallback::None),
            ("max-age=10", 14, "stale-if-error=5", other, Fallback::Stale),
            ("max-age=10", 11, "", other, Fallback::None),
            ("max-age=10", 69, "", dropped, Fallback::StaleAfterRetries),
            ("max-age=10", 70, "", dropped, Fallback::None),
            ("max-age=10", 11, "max-age=5", dropped, Fallback::None),
            ("max-age=0", 1, "", dropped, Fallback::None),
            ("max-age=10, must-revalidate", 11, "", dropped, Fallback::GatewayTimeout),
        ] {
            let settings = Settings::new(CacheMode::Private);
            let fallback = freshness(response, seconds, CacheMode::Private).fallback(
                &asking(request),
                outage,
                &settings,
            );
            assert_eq!(fallback, expected, "{response} after {seconds} s, asked with {request}");
        }
    }

    #[test]
    fn a_lifetime_is_stated_or_else_guessed() {
        assert_eq!(lifetime(200, "expires: Sun, 13 Sep 2020 12:27:40 GMT"), 60);
        assert_eq!(
            lifetime(200, "expires: Sun, 13 Sep 2020 12:27:40 GMT\ndate: Sun, 13 Sep 2020 12:27:30 GMT"),
            10
        );
        assert_eq!(lifetime(200, "expires: 0\nlast-modified: Sun, 13 Sep 2020 12:16:40 GMT"), 0);
        assert_eq!(lifetime(200, "last-modified: Sun, 13 Sep 2020 12:16:40 GMT"), 60);
        assert_eq!(lifetime(403, "last-modified: Sun, 13 Sep 2020 12:16:40 GMT"), 0);
        assert_eq!(lifetime(200, "last-modified: Fri, 13 Sep 2019 12:16:40 GMT"), 24 * 3600);
        assert_eq!(lifetime(308, "location: /new"), FOREVER.as_secs());
        assert_eq!(lifetime(301, "location: /new\ncache-control: max-age=5"), 5);
        assert_eq!(lifetime(302, "location: /new"), 0);
    }

    #[test]
    fn age_counts_upstream_caches_the_wait_and_the_date() {
        let mut head = entry(200, "age: 30, 99").head;
        head.requested = Moment(RECEIVED.0 - 2000);
        assert_eq!(age(&head, after(5)).as_secs(), 37);
        head.headers.extend(headers("date: Sun, 13 Sep 2020 12:25:40 GMT"));
        assert_eq!(age(&head, after(5)).as_secs(), 65);
    }

    #[test]
    fn an_entry_from_the_future_is_not_trusted() {
        let (entry, settings) = (entry(200, "cache-control: max-age=10"), Settings::new(CacheMode::Private));
        let reuse =
            |behind: u64| Freshness::of(&entry, &settings, Moment(RECEIVED.0 - behind)).reuse(&asking(""));
        assert_eq!((reuse(1000), reuse(3_600_000)), (Fresh, AskOrigin));
    }
}
