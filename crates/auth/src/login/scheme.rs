//! What differs between Basic, Digest and WSSE.

use std::time::SystemTime;

use urlopener_core::http::HeaderValue;
use urlopener_core::{Credentials, Request, Result, Url, UrlScope};

use super::Side;
use super::side::Peer;
use crate::digest::DigestSession;
use crate::{basic, hex, wsse};

/// How much of a Digest challenge's `domain` is heeded.
const MAX_DOMAIN_URIS: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Scheme {
    Basic,
    Digest,
    Wsse,
}

impl Scheme {
    pub(super) fn name(self) -> &'static str {
        match self {
            Scheme::Basic => "Basic",
            Scheme::Digest => "Digest",
            Scheme::Wsse => "WSSE",
        }
    }
}

/// What it takes, beside credentials, to answer a challenge.
#[derive(Clone)]
pub(super) enum Terms {
    Basic,
    Digest(DigestSession),
    Wsse,
}

impl Terms {
    /// The value of `Authorization` or `Proxy-Authorization`. Any other header goes on the request.
    pub(super) fn sign(
        &self,
        side: Side,
        credentials: &Credentials,
        req: &mut Request,
    ) -> Result<HeaderValue> {
        let value = match self {
            Terms::Basic => basic::authorization(credentials)?,
            Terms::Digest(session) => session.authorization(credentials, &side.message(req))?,
            Terms::Wsse => {
                let token = wsse::token(credentials, &hex::random()?, SystemTime::now());
                req.add_sensitive_header("X-WSSE", HeaderValue::try_from(token)?)?;
                wsse::AUTHORIZATION.to_vec()
            }
        };
        Ok(HeaderValue::try_from(value)?)
    }

    pub(super) fn can_sign(&self, side: Side, req: &Request) -> bool {
        match self {
            Terms::Digest(session) if !req.body().is_replayable() => {
                session.challenge.can_cover(&side.message(req).body)
            }
            _ => true,
        }
    }

    pub(super) fn size(&self) -> usize {
        match self {
            Terms::Digest(session) => session.challenge.size(),
            Terms::Basic | Terms::Wsse => 0,
        }
    }

    /// Where a login that `peer` accepted may be sent unasked: the URL's directory (RFC 7617 §2.2),
    /// and for Digest its `domain` on the same origin, or without one the whole origin
    /// (RFC 7616 §3.3).
    pub(super) fn protection_space(&self, peer: &Peer) -> Vec<UrlScope> {
        let mut references = vec!["."];
        if let Terms::Digest(session) = self {
            match session.challenge.domain.as_str() {
                "" => references.push("/"),
                domain => references.extend(domain.split_ascii_whitespace().take(MAX_DOMAIN_URIS)),
            }
        }
        references
            .into_iter()
            .filter_map(|reference| peer.query.url().join(reference).ok())
            .filter(|url| peer.origin.contains(url))
            .filter_map(|url: Url| url.as_str().parse().ok())
            .collect()
    }
}
