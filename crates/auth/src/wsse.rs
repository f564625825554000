//! The WSSE UsernameToken profile, as the Atom API and httplib2 use it.

use std::time::{SystemTime, UNIX_EPOCH};

use base64::prelude::{BASE64_STANDARD, Engine};
use sha1::{Digest, Sha1};
use urlopener_core::Credentials;

use crate::AuthChallenge;
use crate::challenge::push_quoted;

pub(crate) const AUTHORIZATION: &[u8] = br#"WSSE profile="UsernameToken""#;

pub(crate) fn supports(challenge: &AuthChallenge) -> bool {
    challenge.param("profile").is_none() || challenge.says("profile", "UsernameToken")
}

/// The value of `X-WSSE`.
pub(crate) fn token(credentials: &Credentials, nonce: &str, now: SystemTime) -> Vec<u8> {
    let created = timestamp(now);
    let hash = Sha1::digest([nonce.as_bytes(), created.as_bytes(), credentials.password()].concat());
    let hash = BASE64_STANDARD.encode(hash);
    let mut token = b"UsernameToken Username=".to_vec();
    push_quoted(&mut token, credentials.user());
    token.extend(format!(r#", PasswordDigest="{hash}", Nonce="{nonce}", Created="{created}""#).bytes());
    token
}

/// RFC 3339, in UTC.
fn timestamp(time: SystemTime) -> String {
    let seconds = time.duration_since(UNIX_EPOCH).unwrap_or_default().as_secs();
    let leap_day = |year: u64| u64::from(year.is_multiple_of(if year.is_multiple_of(100) { 400 } else { 4 }));
    let (mut year, mut month, mut day) = (1970, 1, seconds / 86_400);
    while day >= 365 + leap_day(year) {
        day -= 365 + leap_day(year);
        year += 1;
    }
    for length in [31, 28 + leap_day(year), 31, 30, 31, 30, 31, 31, 30, 31, 30] {
        if day < length {
            break;
        }
        day -= length;
        month += 1;
    }
    let (hour, minute, second) = (seconds / 3600 % 24, seconds / 60 % 60, seconds % 60);
    format!("{year:04}-{month:02}-{:02}T{hour:02}:{minute:02}:{second:02}Z", day + 1)
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    fn at(seconds: u64) -> SystemTime {
        UNIX_EPOCH + Duration::from_secs(seconds)
    }

    #[test]
    fn the_atom_api_example_gives_its_published_digest() {
        let bob = Credentials::new("bob", "taadtaadpstcsm");
        assert_eq!(
            String::from_utf8(token(&bob, "d36e316282959a9ed4c89851497a717f", at(1_071_499_387))).unwrap(),
            "UsernameToken Username=\"bob\", PasswordDigest=\"quR/EWLAV4xLf9Zqyw4pDmfV9OY=\", \
             Nonce=\"d36e316282959a9ed4c89851497a717f\", Created=\"2003-12-15T14:43:07Z\""
        );
    }

    #[test]
    fn timestamps_follow_the_leap_year_rules() {
        assert_eq!(timestamp(at(0)), "1970-01-01T00:00:00Z");
        assert_eq!(timestamp(at(951_782_400)), "2000-02-29T00:00:00Z");
        assert_eq!(timestamp(at(1_735_689_599)), "2024-12-31T23:59:59Z");
        assert_eq!(timestamp(at(4_107_542_400)), "2100-03-01T00:00:00Z");
    }
}
