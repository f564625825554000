//! Errors from a user's source of tokens or passwords.

use std::fmt::Display;

use urlopener_core::{Error, ErrorKind};

/// Keeps a 404 from a token endpoint or a vault from passing for the answer to the request itself.
/// The original error, with any response, stays as the source.
pub(crate) fn set_apart(error: Error, wanted: impl Display) -> Error {
    let kind = match error.kind() {
        ErrorKind::Status | ErrorKind::NotFound => ErrorKind::LoginRefused,
        kind if error.response().is_some() => kind,
        _ => return error,
    };
    Error::new(kind, format!("cannot get {wanted}")).with_source(error)
}
