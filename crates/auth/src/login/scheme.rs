//! What differs between the schemes.

use std::sync::Arc;
use std::time::SystemTime;

use urlopener_core::http::HeaderValue;
use urlopener_core::support::SentAs;
use urlopener_core::{Credentials, Error, ErrorKind, Request, Result, Route, Url, UrlScope};

use super::side::{Peer, Side};
use crate::digest::DigestSession;
use crate::ntlm::{self, Address, Lockout};
use crate::{hex, wsse};

/// How much of a Digest challenge's `domain` is heeded.
const MAX_DOMAIN_URIS: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Scheme {
    Basic,
    Digest,
    Wsse,
    Ntlm,
    Negotiate,
}

impl Scheme {
    pub(super) fn name(self) -> &'static str {
        match self {
            Scheme::Basic => "Basic",
            Scheme::Digest => "Digest",
            Scheme::Wsse => "WSSE",
            Scheme::Ntlm => "NTLM",
            Scheme::Negotiate => "Negotiate",
        }
    }

    /// Whether it sends only a proof of the password. Negotiate uses no password at all.
    pub(super) fn hides_password(self) -> bool {
        matches!(self, Scheme::Digest | Scheme::Wsse | Scheme::Ntlm)
    }

    pub(super) fn logs_in_connection(self) -> bool {
        matches!(self, Scheme::Ntlm | Scheme::Negotiate)
    }
}

/// What it takes, beside credentials, to answer a challenge.
#[derive(Clone)]
pub(super) enum Terms {
    Basic,
    Digest(DigestSession),
    Wsse,
    Ntlm(Arc<Lockout>),
    Negotiate,
}

impl Terms {
    /// Puts the login on the request.
    pub(super) fn apply(
        &self,
        who: &Credentials,
        peer: &Peer,
        was_challenged: bool,
        req: &mut Request,
    ) -> Result<()> {
        match self {
            Terms::Basic => {
                let message = "Basic authentication cannot send a user name that holds a colon";
                let value = who.to_basic().ok_or_else(|| Error::new(ErrorKind::InvalidConfig, message))?;
                peer.set_header(req, who, value.try_into()?)?;
            }
            Terms::Digest(session) => {
                let message = peer.side().message(req);
                let value = HeaderValue::try_from(session.authorization(who, &message)?)?;
                peer.set_header(req, who, value.clone())?;
                let is_several =
                    matches!(req.route(), Route::Tunnelled(_)) || req.connection_login().is_some();
                match (peer.side(), req.proxy()) {
                    (Side::Origin, _) => {
                        sent_as(req).add_header_user(&value, session.challenge.user_name(who))
                    }
                    (Side::Proxy, Some(proxy)) if is_several => {
                        req.set_proxy(
                            proxy
                                .clone()
                                .with_connection_login(session.for_each_message(who, message, value)),
                        );
                    }
                    (Side::Proxy, _) => {}
                }
            }
            Terms::Wsse => {
                let token = HeaderValue::try_from(wsse::token(who, &hex::random()?, SystemTime::now()))?;
                sent_as(req).add_header_user(&token, wsse::user_name(who));
                req.add_sensitive_header("X-WSSE", token)?;
                peer.set_header(req, who, HeaderValue::from_static(wsse::AUTHORIZATION))?;
            }
            Terms::Ntlm(lockout) => {
                let login = ntlm::login(who, peer.origin.host(), lockout, address(peer, req));
                peer.set_login(req, login.with_challenged(was_challenged));
            }
            Terms::Negotiate => {
                #[cfg(feature = "negotiate")]
                peer.set_login(
                    req,
                    crate::negotiate::login(who, peer.origin.host()).with_challenged(was_challenged),
                );
            }
        }
        Ok(())
    }

    /// Whether a refusal of `req` is down to its address, and says nothing against the password.
    pub(super) fn is_only_forbidden(&self, peer: &Peer, req: &Request) -> bool {
        matches!(self, Terms::Ntlm(lockout) if lockout.is_only_forbidden(address(peer, req)))
    }

    pub(super) fn can_sign(&self, side: Side, req: &Request) -> bool {
        match self {
            Terms::Digest(session) if !req.body().is_replayable() => {
                session.challenge.can_cover(&side.message(req).body)
            }
            _ => true,
        }
    }

    /// A forked child that went on with its parent's nonce would repeat the parent's counts.
    pub(super) fn belongs_to_this_process(&self) -> bool {
        !matches!(self, Terms::Digest(session) if !session.used.process.is_current())
    }

    /// How many of the server's bytes it holds.
    pub(super) fn size(&self) -> usize {
        if let Terms::Digest(session) = self { session.challenge.size() } else { 0 }
    }

    /// Where a login that `peer` accepted may be sent unasked. That is the URL's directory
    /// (RFC 7617 §2.2). Digest adds its `domain` on the same origin, or without one the whole origin
    /// (RFC 7616 §3.3). A login on the connection covers the whole origin.
    pub(super) fn protection_space(&self, peer: &Peer) -> Vec<UrlScope> {
        let mut references = vec!["."];
        match self {
            Terms::Basic | Terms::Wsse => {}
            Terms::Digest(session) if !session.challenge.domain.is_empty() => {
                references.extend(session.challenge.domain.split_ascii_whitespace().take(MAX_DOMAIN_URIS));
            }
            Terms::Digest(_) | Terms::Ntlm(_) | Terms::Negotiate => references.push("/"),
        }
        references
            .into_iter()
            .filter_map(|reference| peer.query.url().join(reference).ok())
            .filter(|url| peer.origin.contains(url))
            .filter_map(|url: Url| url.as_str().parse().ok())
            .collect()
    }
}

fn address(peer: &Peer, req: &Request) -> Address {
    let message = peer.side().message(req);
    Address::new(&message.method, &message.uri)
}

fn sent_as(req: &mut Request) -> &mut SentAs {
    req.extensions_mut().get_or_insert_default()
}
