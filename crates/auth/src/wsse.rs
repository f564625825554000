//! The WSSE UsernameToken profile, as the Atom API and httplib2 use it.

use std::time::{SystemTime, UNIX_EPOCH};

use base64::prelude::{BASE64_STANDARD, Engine};
use sha1::{Digest, Sha1};
use urlopener_core::Credentials;
use urlopener_util::calendar;

use crate::AuthChallenge;
use crate::challenge::push_quoted;

pub(crate) const AUTHORIZATION: &str = r#"WSSE profile="UsernameToken""#;

pub(crate) fn supports(challenge: &AuthChallenge) -> bool {
    challenge.param("profile").is_none() || challenge.says("profile", "UsernameToken")
}

/// The value of `X-WSSE`.
pub(crate) fn token(credentials: &Credentials, nonce: &str, now: SystemTime) -> Vec<u8> {
    let created = timestamp(now);
    let hash = Sha1::digest([nonce.as_bytes(), created.as_bytes(), credentials.password()].concat());
    let hash = BASE64_STANDARD.encode(hash);
    let mut token = [&b"UsernameToken "[..], &user_name(credentials)].concat();
    token.extend(format!(r#", PasswordDigest="{hash}", Nonce="{nonce}", Created="{created}""#).bytes());
    token
}

/// The parameter that names the user. A cache finds stored responses by it, so it must not change.
pub(crate) fn user_name(credentials: &Credentials) -> Vec<u8> {
    let mut name = b"Username=".to_vec();
    push_quoted(&mut name, credentials.user());
    name
}

/// RFC 3339, in UTC.
fn timestamp(time: SystemTime) -> String {
    let seconds = time.duration_since(UNIX_EPOCH).unwrap_or_default().as_secs();
    let ([year, month, day], [hour, minute, second]) = calendar::from_unix_seconds(seconds);
    format!("{year:04}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}Z")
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
}
