//! What a login handler and a cache agree on.

use std::fmt;
use std::sync::atomic::{AtomicU64, Ordering};

use http::{HeaderName, HeaderValue};

use crate::Request;

/// A request extension by which a login handler says who the request is sent as.
///
/// A cache tells users apart by the values of their credential headers. That fails for a header
/// that is new for each request, as Digest's is, and for a scheme that logs in the connection, as
/// NTLM does. The handler of such a scheme names the user here, before the cache sees the request.
///
/// A name holds no secret and proves nothing, so the cache asks the origin before each reuse, unless
/// the response is `public`. Stored responses are found by the name, so keep its form the same from
/// one release to the next. A login to a proxy does not belong here.
///
/// ```
/// use urlopener::on_request;
/// use urlopener::support::SentAs;
///
/// let handler = on_request(|req| {
///     req.extensions_mut().get_or_insert_default::<SentAs>().set_connection_user("ntlm\nCORP\\ann");
///     Ok(())
/// });
/// ```
#[derive(Clone, Default)]
pub struct SentAs {
    headers: Vec<(HeaderValue, Vec<u8>)>,
    connection: Option<Vec<u8>>,
    renewable: Vec<(HeaderName, Vec<u8>)>,
}

impl SentAs {
    /// Says whose credential header `value` is. If a later handler replaces the header, this no
    /// longer applies.
    ///
    /// The name takes the place of the value in the cache's comparison. Put a line feed in it, as
    /// between a user and a realm, so that it cannot equal a header that someone else writes.
    pub fn add_header_user(&mut self, value: &HeaderValue, user: impl Into<Vec<u8>>) {
        self.headers.push((value.clone(), user.into()));
    }

    /// Says as whom the request's connection logs in. Include the scheme and any domain.
    pub fn set_connection_user(&mut self, user: impl Into<Vec<u8>>) {
        self.connection = Some(user.into());
    }

    /// The name that was given for this value of a header.
    pub fn header_user(&self, value: &HeaderValue) -> Option<&[u8]> {
        self.headers.iter().rev().find(|(named, _)| named == value).map(|(_, user)| &user[..])
    }

    /// The name that was given for the connection.
    pub fn connection_user(&self) -> Option<&[u8]> {
        self.connection.as_deref()
    }

    /// The headers that a [`CredentialSource`] supplies, each with what stands for its changing value.
    /// One header may have several such stand-ins. They mean nothing in another process.
    pub fn renewable_headers(&self) -> impl Iterator<Item = (&HeaderName, &[u8])> {
        self.renewable.iter().map(|(name, stand_in)| (name, &stand_in[..]))
    }
}

impl fmt::Debug for SentAs {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SentAs").finish_non_exhaustive()
    }
}

/// Something that holds one user's credentials and renews them, such as a cookie jar or a handler
/// that refreshes a token. Each [`default`](CredentialSource::default) is a new source.
///
/// The cache sends a PUT with the `ETag` that the same user last read. A source tells it that the
/// user is still the same although the header has changed. Stored responses are not affected: they
/// go only to requests with the same value.
///
/// ```
/// use urlopener::http::header::AUTHORIZATION;
/// use urlopener::on_request;
/// use urlopener::support::CredentialSource;
/// # let current_token = || "Token 1";
///
/// let source = CredentialSource::default();
/// let handler = on_request(move |req| {
///     source.supplies(req, AUTHORIZATION);
///     req.add_header(AUTHORIZATION, current_token())
/// });
/// ```
#[derive(Clone, Copy, Debug)]
pub struct CredentialSource(u64);

impl CredentialSource {
    /// Says that this source supplies the header `name`. Call it before you set the header, since a
    /// value that is already there is the caller's own, and still tells one user from another.
    pub fn supplies(self, req: &mut Request, name: HeaderName) {
        let mut sent_as: SentAs = req.extensions_mut().remove().unwrap_or_default();
        if sent_as.renewable.iter().all(|(known, _)| *known != name) {
            for own in req.headers().get_all(&name) {
                sent_as.renewable.push((name.clone(), own.as_bytes().to_vec()));
            }
        }
        // No header's value has a line feed.
        sent_as.renewable.push((name, [&b"\n"[..], &self.0.to_le_bytes()].concat()));
        req.extensions_mut().insert(sent_as);
    }
}

impl Default for CredentialSource {
    fn default() -> CredentialSource {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        CredentialSource(NEXT.fetch_add(1, Ordering::Relaxed))
    }
}
