//! The Basic scheme (RFC 7617).

use base64::prelude::{BASE64_STANDARD, Engine};
use urlopener_core::{Credentials, Error, ErrorKind, Result};

pub(crate) fn authorization(credentials: &Credentials) -> Result<Vec<u8>> {
    // The server splits at the first colon, and would take the rest for the password (§2).
    if credentials.user().contains(&b':') {
        let message = "Basic authentication cannot send a user name that holds a colon";
        return Err(Error::new(ErrorKind::InvalidConfig, message));
    }
    let pair = [credentials.user(), b":", credentials.password()].concat();
    Ok(format!("Basic {}", BASE64_STANDARD.encode(pair)).into_bytes())
}
