//! One stored response.

use std::hash::{BuildHasher, RandomState};
use std::ops::Range;

use bytes::Bytes;
use urlopener_core::http::header::{DATE, LOCATION};
use urlopener_core::http::{HeaderMap, HeaderName, StatusCode, Version};
use urlopener_core::{Response, TlsInfo};

use crate::headers::date;
use crate::moment::Moment;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Entry {
    /// Names the body and salts the selector. It lasts through revalidations.
    pub(crate) id: Id,
    pub(crate) selector: Selector,
    pub(crate) head: Head,
    pub(crate) content: Content,
    /// The origin is known or likely to have something newer, so only a 304 makes this usable again.
    pub(crate) outdated: bool,
}

/// Which requests an entry may answer.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Selector {
    pub(crate) scope: Scope,
    /// A salted hash of the request's values for `scope` and for the headers that `Vary` names.
    pub(crate) digest: [u8; 32],
}

/// What a request must have in common with the one that fetched an entry, whatever `Vary` says.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Scope {
    /// The same credentials, or none if that one had none.
    pub(crate) login: bool,
    pub(crate) cookies: bool,
    /// The same handler. It stands in for the client certificate, which is not known before a
    /// connection is made.
    pub(crate) handler: bool,
}

/// Random, and so unique among all processes that share a store.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Id(pub(crate) [u8; 16]);

impl Id {
    pub(crate) fn random() -> Id {
        // Each `RandomState` has new keys, but a forked process repeats those of its parent.
        let half = || u128::from(RandomState::new().hash_one((std::process::id(), Moment::now().0)));
        Id((half() << 64 | half()).to_le_bytes())
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Head {
    pub(crate) status: StatusCode,
    pub(crate) reason: String,
    pub(crate) version: Version,
    pub(crate) headers: HeaderMap,
    pub(crate) tls: Option<TlsInfo>,
    pub(crate) requested: Moment,
    pub(crate) received: Moment,
}

impl Head {
    pub(crate) fn of(resp: &Response, requested: Moment, received: Moment) -> Head {
        let mut headers = resp.headers().clone();
        // RFC 9110 §6.6.1. If the map is full, the header is left out.
        if !headers.contains_key(DATE)
            && let Some(date) = received.to_header()
        {
            let _ = headers.try_insert(DATE, date);
        }
        Head {
            status: resp.status(),
            reason: resp.reason().to_owned(),
            version: resp.version(),
            headers,
            tls: resp.tls(),
            requested,
            received,
        }
    }

    /// The time that a header names.
    pub(crate) fn time(&self, name: HeaderName) -> Option<Moment> {
        date::of(&self.headers, name, self.received)
    }

    /// When the origin made the response, by its own clock if it says.
    pub(crate) fn date(&self) -> Moment {
        self.time(DATE).unwrap_or(self.received.whole_second())
    }

    pub(crate) fn came_over_unverified_tls(&self) -> bool {
        self.tls.is_some_and(|tls| !tls.is_verified())
    }

    pub(crate) fn came_with_client_certificate(&self) -> bool {
        self.tls.is_some_and(|tls| tls.has_client_certificate())
    }

    pub(crate) fn is_permanent_redirect(&self) -> bool {
        matches!(self.status, StatusCode::MOVED_PERMANENTLY | StatusCode::PERMANENT_REDIRECT)
            && self.headers.contains_key(LOCATION)
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Content {
    /// The bytes of the representation that are stored: all of them, unless the status is 206.
    pub(crate) span: Range<u64>,
    /// The size of the whole representation.
    pub(crate) total: u64,
    /// A short body is kept with its head. Any other is a value of its own.
    pub(crate) inline: Option<Bytes>,
}

impl Content {
    /// The content of a permanent redirect whose body nobody read: nothing is stored, and the size is unknown.
    pub(crate) const UNREAD: Content = Content { span: 0..0, total: u64::MAX, inline: Some(Bytes::new()) };

    pub(crate) fn size(&self) -> u64 {
        self.span.end - self.span.start
    }

    pub(crate) fn is_whole(&self) -> bool {
        self.size() == self.total
    }

    pub(crate) fn covers(&self, span: &Range<u64>) -> bool {
        self.span.start <= span.start && span.end <= self.span.end
    }
}

#[cfg(test)]
pub(crate) mod samples {
    use super::*;

    /// Sun, 13 Sep 2020 12:26:40 GMT.
    pub(crate) const RECEIVED: Moment = Moment(1_600_000_000_000);

    /// Reads lines of `name: value`.
    pub(crate) fn headers(lines: &str) -> HeaderMap {
        let fields = lines.lines().map(|line| line.split_once(": ").unwrap());
        fields.map(|(name, value)| (name.parse::<HeaderName>().unwrap(), value.parse().unwrap())).collect()
    }

    /// A response with a body of ten bytes, received the moment it was asked for.
    pub(crate) fn entry(status: u16, lines: &str) -> Entry {
        let head = Head {
            status: StatusCode::from_u16(status).unwrap(),
            reason: String::new(),
            version: Version::HTTP_11,
            headers: headers(lines),
            tls: None,
            requested: RECEIVED,
            received: RECEIVED,
        };
        let content = Content { span: 0..10, total: 10, inline: Some("0123456789".into()) };
        let selector = Selector { scope: Default::default(), digest: [0; 32] };
        Entry { id: Id([0; 16]), selector, head, content, outdated: false }
    }
}
