//! What the built-in handlers share, for the authors of others.

// Hidden items are general utilities that our crates share. They are not part of the API.

mod between_legs;
#[doc(hidden)]
pub mod calendar;
mod content_range;
#[doc(hidden)]
pub mod der;
pub mod mask;
pub(crate) mod media_type;
mod pinned_keys;
mod process;
#[doc(hidden)]
pub mod replace;
mod retryable;
mod sent_as;
mod series;
mod text_file;
mod unconfirmed_end;

use std::borrow::Cow;
use std::sync::{Mutex, MutexGuard, PoisonError};

use http::HeaderMap;
use http::header::AsHeaderName;

pub use between_legs::BetweenLegs;
pub use content_range::ContentRange;
#[doc(hidden)]
pub use content_range::parse_byte_range;
pub use pinned_keys::PinnedKeys;
#[doc(hidden)]
pub use process::Process;
pub use retryable::Retryable;
pub use sent_as::{CredentialSource, SentAs};
pub use series::Series;
pub use text_file::{decode_text_file, read_text_file};
pub use unconfirmed_end::UnconfirmedEnd;

/// The members of a comma-separated header, across all its lines, trimmed, without empty ones.
/// Quoted strings get no special treatment.
///
/// ```
/// use urlopener::{http::HeaderMap, support::header_list};
///
/// let mut headers = HeaderMap::new();
/// headers.append("vary", "Accept, ,Cookie".parse()?);
/// assert!(header_list(&headers, "vary").eq([&b"Accept"[..], b"Cookie"]));
/// # Ok::<(), urlopener::Error>(())
/// ```
pub fn header_list(headers: &HeaderMap, name: impl AsHeaderName) -> impl DoubleEndedIterator<Item = &[u8]> {
    headers
        .get_all(name)
        .into_iter()
        .flat_map(|value| value.as_bytes().split(|&byte| byte == b','))
        .map(<[u8]>::trim_ascii)
        .filter(|member| !member.is_empty())
}

/// Reads a number made of decimal digits alone, as HTTP and FTP write them: no sign, no spaces.
#[inline]
pub fn parse_decimal(digits: &[u8]) -> Option<u64> {
    if digits.is_empty() {
        return None;
    }
    digits.iter().try_fold(0u64, |number, &digit| {
        digit.is_ascii_digit().then(|| number.checked_mul(10)?.checked_add(u64::from(digit - b'0')))?
    })
}

/// Puts a header's name in Title-Case.
#[inline]
pub fn make_title_case(name: &mut [u8]) {
    let mut starts_word = true;
    for byte in name {
        *byte = if starts_word { byte.to_ascii_uppercase() } else { byte.to_ascii_lowercase() };
        starts_word = *byte == b'-';
    }
}

/// Reads a header's bytes as UTF-8, which most servers send, or else as Latin-1.
#[doc(hidden)]
pub fn utf8_or_latin1(bytes: &[u8]) -> Cow<'_, str> {
    str::from_utf8(bytes).map_or_else(|_| bytes.iter().copied().map(char::from).collect(), Cow::Borrowed)
}

/// Locks a mutex even if it is poisoned, so that a panic in one call does not fail every later one.
#[inline]
#[doc(hidden)]
pub fn lock<T: ?Sized>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
