//! What a login handler and a cache agree on.

use std::fmt;

use http::HeaderValue;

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
}

impl fmt::Debug for SentAs {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SentAs").finish_non_exhaustive()
    }
}
