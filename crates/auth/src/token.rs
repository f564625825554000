//! The base64 tokens that NTLM and Negotiate put in their headers.

use base64::prelude::{BASE64_STANDARD, BASE64_STANDARD_NO_PAD, Engine};
use urlopener_core::http::HeaderValue;
use urlopener_core::{Error, ErrorKind, Phase, Result};

use crate::AuthChallenge;

/// What a response's challenges hold for one scheme.
pub(crate) enum Offer {
    Absent,
    /// The scheme's name alone, which asks for a login from the start.
    Bare,
    Token(Vec<u8>),
}

pub(crate) fn offer(scheme: &str, challenges: &[HeaderValue]) -> Result<Offer> {
    let mut offer = Offer::Absent;
    for challenge in challenges.iter().flat_map(AuthChallenge::parse).filter(|c| c.has_scheme(scheme)) {
        offer = Offer::Bare;
        if let Some(token) = challenge.token68() {
            let decoded = BASE64_STANDARD_NO_PAD.decode(token.trim_end_matches('='));
            return decoded.map(Offer::Token).map_err(|_| malformed(scheme, "it is not base64"));
        }
    }
    Ok(offer)
}

pub(crate) fn header(scheme: &str, token: &[u8]) -> Result<HeaderValue> {
    Ok(format!("{scheme} {}", BASE64_STANDARD.encode(token)).try_into()?)
}

pub(crate) fn malformed(scheme: &str, why: &str) -> Error {
    Error::new(ErrorKind::MalformedReply, format!("cannot use the server's {scheme} challenge: {why}"))
        .with_phase(Phase::Login)
}
