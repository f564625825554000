//! What the built-in handlers share, for the authors of others.

mod between_legs;
pub mod mask;
pub(crate) mod media_type;
mod pinned_keys;
#[doc(hidden)]
pub mod redirect;
mod retryable;
mod saved_error;
mod sent_as;
mod series;
mod text_file;
mod unconfirmed_end;

use http::HeaderMap;
use http::header::AsHeaderName;

pub use between_legs::BetweenLegs;
pub use pinned_keys::PinnedKeys;
pub use retryable::Retryable;
pub use saved_error::SavedError;
pub use sent_as::{CredentialSource, SentAs};
pub use series::Series;
pub use text_file::{decode_text_file, read_text_file};
pub use unconfirmed_end::UnconfirmedEnd;
#[doc(inline)]
pub use urlopener_util::{ContentRange, make_title_case, parse_decimal};
// Not part of the API, but programs of release 0.2 may name them.
#[doc(hidden)]
pub use urlopener_util::{Process, calendar, lock, parse_byte_range, replace, utf8_or_latin1};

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
