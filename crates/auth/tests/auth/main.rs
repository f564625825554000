//! The parts of authentication that need no server.

mod challenges;
mod managers;
mod netrc;

use urlopener_auth::{PasswordMgr, PasswordQuery};

/// What a manager gives, as `user:password`.
fn lookup(manager: &impl PasswordMgr, realm: Option<&str>, url: &str) -> Option<String> {
    let query = realm.into_iter().fold(PasswordQuery::new(&url.parse().unwrap()), PasswordQuery::with_realm);
    let found = manager.find_user_password(&query).unwrap()?;
    Some(String::from_utf8_lossy(&[found.user(), b":", found.password()].concat()).into_owned())
}
