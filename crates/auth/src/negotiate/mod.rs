//! Negotiate (RFC 4559): signing on with the system's Kerberos ticket.
//!
//! The system may ask a KDC at any step, and heeds no deadline while it waits. So every step runs
//! on a thread that can be left behind, as a name lookup does.

#[cfg_attr(unix, path = "gssapi.rs")]
#[cfg_attr(windows, path = "sspi.rs")]
mod system;

use std::hash::{BuildHasher, RandomState};

use urlopener_core::http::HeaderValue;
use urlopener_core::url::Host;
use urlopener_core::{
    ConnectionLogin, Credentials, Error, ErrorKind, Handshake, Leg, LoginContext, Origin, Phase, Result,
};

use crate::passwords::Place;
use crate::token::{self, Offer};
use crate::{PasswordMgr, PasswordQuery, binding};
use system::{Context, Step};

const SCHEME: &str = "Negotiate";

/// Gives the name of the system's user, with no password, for the hosts that may know it.
pub(crate) struct SignOn {
    /// `None` for proxies, which the user has chosen already.
    allowed: Option<Vec<Allowed>>,
    /// A random name for a user whom the system does not name, so that no cache entry is shared.
    unnamed_user: String,
}

struct Allowed {
    host: Host,
    covers_subdomains: bool,
    place: Place,
}

impl SignOn {
    pub(crate) fn to_hosts(hosts: impl IntoIterator<Item = impl AsRef<str>>) -> Result<SignOn> {
        let allowed = hosts.into_iter().map(|entry| Allowed::parse(entry.as_ref())).collect::<Result<_>>()?;
        Ok(SignOn { allowed: Some(allowed), ..SignOn::to_proxies() })
    }

    pub(crate) fn to_proxies() -> SignOn {
        SignOn { allowed: None, unnamed_user: format!("{:016x}", RandomState::new().hash_one(())) }
    }
}

impl PasswordMgr for SignOn {
    fn find_user_password(&self, query: &PasswordQuery) -> Result<Option<Credentials>> {
        if self.allowed.as_ref().is_some_and(|list| !list.iter().any(|entry| entry.covers(query))) {
            return Ok(None);
        }
        // Asked each time, since the user may have signed out, or in as someone else.
        match query.wait.run(Phase::Login, system::user)? {
            Ok(user) => Ok(Some(Credentials::new(user.unwrap_or_else(|| self.unnamed_user.clone()), ""))),
            Err(why) => {
                log::warn!("cannot sign on with Negotiate: {why}");
                Ok(None)
            }
        }
    }
}

impl Allowed {
    fn parse(entry: &str) -> Result<Allowed> {
        let exact = entry.trim().replacen("*.", "", 1);
        let covers_subdomains = entry.trim().starts_with("*.") || entry.contains("://*.");
        let (host, place) = Place::parse(if covers_subdomains { &exact } else { entry })?;
        if host.to_string().contains('*') || host.to_string().starts_with('.') {
            let message = "write a Negotiate host as example.org, or its subdomains as *.example.org";
            return Err(Error::new(ErrorKind::InvalidUrl, message));
        }
        Ok(Allowed { host, covers_subdomains, place })
    }

    fn covers(&self, query: &PasswordQuery) -> bool {
        let Some(origin) = Origin::of(query.url()) else { return false };
        let is_host = match (&self.host, origin.host()) {
            (Host::Domain(parent), Host::Domain(name)) if self.covers_subdomains => {
                name.strip_suffix(parent.as_str()).is_some_and(|start| start.ends_with('.'))
            }
            (own, host) => !self.covers_subdomains && own == host,
        };
        is_host
            && self.place.covers(query.url(), &origin)
            && (self.place.scheme.is_some() || !query.is_downgraded)
    }
}

pub(crate) fn login(user: &Credentials, host: &Host) -> ConnectionLogin {
    let host = host.to_string().trim_matches(['[', ']']).trim_end_matches('.').to_owned();
    ConnectionLogin::new(SCHEME, user.clone(), move |context| Negotiate {
        host: host.clone(),
        context,
        pending: None,
    })
}

struct Negotiate {
    host: String,
    context: LoginContext,
    /// The system's state, while it expects a token from the server.
    pending: Option<Context>,
}

impl Negotiate {
    /// A failure is only logged, so that the handlers of other schemes get their turn.
    fn run(&mut self, step: impl FnOnce() -> Step + Send + 'static) -> Result<Option<Leg>> {
        match self.context.wait().run(Phase::Login, step)? {
            Ok((token, _)) if token.is_empty() => Ok(None),
            Ok((token, pending)) => {
                self.pending = pending;
                // Without a ticket, Windows starts NTLM under this scheme's name.
                let is_opening = token.windows(9).any(|window| window == b"NTLMSSP\0\x01");
                Ok(Some(if is_opening { Leg::Opening } else { Leg::Complete }(token::header(
                    SCHEME, &token,
                )?)))
            }
            Err(why) => {
                log::warn!("cannot sign on to {} with Negotiate: {why}", self.host);
                Ok(None)
            }
        }
    }
}

impl Handshake for Negotiate {
    /// Most servers want a token with each request, and one costs no round trip.
    fn first_leg(&mut self) -> Result<Leg> {
        let (host, binding) =
            (self.host.clone(), self.context.peer_certificate().map(binding::server_end_point));
        Ok(self.run(move || Context::start(&host, binding))?.unwrap_or(Leg::Plain))
    }

    fn next_leg(&mut self, challenges: &[HeaderValue]) -> Result<Option<Leg>> {
        match (self.pending.take(), token::offer(SCHEME, challenges)?) {
            (Some(pending), Offer::Token(token)) => self.run(move || pending.step(&token)),
            _ => Ok(None),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn covers(entry: &str, url: &str) -> bool {
        Allowed::parse(entry).unwrap().covers(&PasswordQuery::new(&url.parse().unwrap()))
    }

    #[test]
    fn an_entry_covers_only_what_it_names() {
        for (entry, inside, outside) in [
            ("Wiki.test", "https://wiki.test:8443/", "https://a.wiki.test/"),
            ("*.corp.test", "http://a.b.corp.test/", "http://evilcorp.test/"),
            ("https://*.corp.test", "https://a.corp.test/", "http://a.corp.test/"),
            ("http://wiki.test:81", "http://wiki.test:81/a", "http://wiki.test/"),
        ] {
            assert!(covers(entry, inside) && !covers(entry, outside), "{entry}");
        }
        for entry in ["*", "", ".corp.test", "a*.corp.test"] {
            assert!(Allowed::parse(entry).is_err(), "{entry}");
        }
    }

    #[test]
    fn a_bare_host_is_not_covered_after_a_redirect_from_https() {
        let mut query = PasswordQuery::new(&"http://wiki.test/".parse().unwrap());
        query.is_downgraded = true;
        assert!(!Allowed::parse("wiki.test").unwrap().covers(&query));
        assert!(Allowed::parse("http://wiki.test").unwrap().covers(&query));
    }
}
