//! A token, and how long it lasts.

use std::time::{Duration, Instant};

use urlopener_core::http::HeaderValue;
use urlopener_core::{Error, ErrorKind, Result};

/// A token is replaced a tenth of its lifetime early, but by no more than this.
const MAX_HEAD_START: Duration = Duration::from_secs(30);

/// The value of `Authorization`.
pub(super) struct Token(pub(super) HeaderValue);

#[derive(Clone, Copy)]
pub(super) struct Lifetime {
    pub(super) replace_at: Instant,
    expires_at: Instant,
}

/// How badly a request needs a new token.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Need {
    /// There is no token, or it has expired or was refused.
    Now,
    /// The token still works.
    Soon,
}

impl Token {
    pub(super) fn parse(text: &str) -> Result<Token> {
        // A token that was read from a file may start with a byte-order mark.
        let token = text.trim_start_matches('\u{feff}').trim();
        if token.is_empty() || !token.bytes().all(|byte| byte.is_ascii_graphic()) {
            let message = "a bearer token must be one word of visible ASCII, without \"Bearer\" before it";
            return Err(Error::new(ErrorKind::InvalidHeader, message));
        }
        let mut header = HeaderValue::try_from(format!("Bearer {token}"))?;
        header.set_sensitive(true);
        Ok(Token(header))
    }
}

impl Lifetime {
    /// `None` if it is too long to count.
    pub(super) fn new(start: Instant, length: Duration) -> Option<Lifetime> {
        let expires_at = start.checked_add(length)?;
        Some(Lifetime { replace_at: expires_at - (length / 10).min(MAX_HEAD_START), expires_at })
    }

    pub(super) fn need(&self, now: Instant) -> Option<Need> {
        if now >= self.expires_at {
            Some(Need::Now)
        } else if now >= self.replace_at {
            Some(Need::Soon)
        } else {
            None
        }
    }

    /// After a failed refresh, spares the token endpoint another for half the time that is left.
    pub(super) fn put_off(&mut self, now: Instant) {
        self.replace_at = self.replace_at.max(now + self.expires_at.saturating_duration_since(now) / 2);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_token_is_replaced_a_little_before_it_expires_and_later_after_a_failure() {
        let start = Instant::now();
        let at = |seconds| start + Duration::from_secs(seconds);
        let lasting = |seconds| Lifetime::new(start, Duration::from_secs(seconds)).unwrap();
        let each = [None, Some(Need::Soon), Some(Need::Now)];
        assert_eq!([8, 9, 10].map(|now| lasting(10).need(at(now))), each);
        let mut hour = lasting(3600);
        assert_eq!([3569, 3570, 3600].map(|now| hour.need(at(now))), each);
        hour.put_off(at(3580));
        assert_eq!([3589, 3590, 3600].map(|now| hour.need(at(now))), each);
    }
}
