//! Which hosts take part in cookies at all.

use std::collections::HashSet;
use std::sync::Arc;

use urlopener_core::support::mask;
use urlopener_core::{Error, ErrorKind, Request, Result};

use crate::host;

/// Decides which hosts may set cookies and receive them. By default, all hosts may.
///
/// ```
/// use urlopener::{CookieJar, CookiePolicy, HttpCookieProcessor};
///
/// let policy = CookiePolicy::new()
///     .with_allowed_domains(["example.org"])?
///     .with_blocked_domains(["ads.example.org"])?
///     .without_third_parties();
/// let cookies = HttpCookieProcessor::new(CookieJar::new()).with_policy(policy);
/// # Ok::<(), urlopener::Error>(())
/// ```
///
/// A listed domain covers itself and the hosts below it, with or without a leading dot; an address
/// covers itself. As an extension of a request or an opener, a policy replaces the processor's.
#[derive(Clone, Debug, Default)]
pub struct CookiePolicy {
    allowed: Option<Domains>,
    blocked: Option<Domains>,
    third_party_blocked: bool,
}

impl CookiePolicy {
    /// The policy that allows every host.
    pub fn new() -> CookiePolicy {
        CookiePolicy::default()
    }

    /// Allows these domains and no others, so an empty list turns cookies off. An entry that is not
    /// a host name is an [`ErrorKind::InvalidConfig`] error.
    pub fn with_allowed_domains(self, domains: impl IntoIterator<Item: AsRef<str>>) -> Result<CookiePolicy> {
        Ok(CookiePolicy { allowed: Some(Domains::parse(domains)?), ..self })
    }

    /// Blocks these domains, even where they are allowed. An entry that is not a host name is an
    /// [`ErrorKind::InvalidConfig`] error.
    pub fn with_blocked_domains(self, domains: impl IntoIterator<Item: AsRef<str>>) -> Result<CookiePolicy> {
        Ok(CookiePolicy { blocked: Some(Domains::parse(domains)?), ..self })
    }

    /// Blocks third parties: requests that are [`unverifiable`](Request::unverifiable),
    /// as redirects are, and that leave the site of their
    /// [`origin_req_host`](Request::origin_req_host).
    #[must_use]
    pub fn without_third_parties(self) -> CookiePolicy {
        CookiePolicy { third_party_blocked: true, ..self }
    }

    /// Whether cookies may be sent with `req`, and stored from its response. A handler that replaces
    /// [`HttpCookieProcessor`](crate::HttpCookieProcessor) asks this of `req.extension::<CookiePolicy>()`.
    /// It is false for a URL that is neither `http:` nor `https:`.
    pub fn allows_request(&self, req: &Request) -> bool {
        host::of_http(req.url()).is_some_and(|host| self.allows(host, req))
    }

    /// Whether `host`, reached by `req`, has cookies.
    pub(crate) fn allows(&self, host: &str, req: &Request) -> bool {
        self.allowed.as_ref().is_none_or(|allowed| allowed.cover(host))
            && self.blocked.as_ref().is_none_or(|blocked| !blocked.cover(host))
            && !(self.third_party_blocked && is_third_party(host, req))
    }
}

fn is_third_party(host: &str, req: &Request) -> bool {
    req.unverifiable()
        && (req.origin_req_host().and_then(host::canonical_without_port))
            .is_none_or(|first| host::site(&first) != host::site(host))
}

#[derive(Clone, Debug)]
struct Domains(Arc<HashSet<String>>);

impl Domains {
    fn parse(domains: impl IntoIterator<Item: AsRef<str>>) -> Result<Domains> {
        let names = domains.into_iter().map(|domain| {
            let text = domain.as_ref();
            host::canonical(text.trim().trim_matches('.')).filter(|name| !name.contains('*')).ok_or_else(
                || {
                    let text = mask::malformed_url(text);
                    let message =
                        format!("a cookie policy takes domains such as example.org, not \"{text}\"");
                    Error::new(ErrorKind::InvalidConfig, message)
                },
            )
        });
        Ok(Domains(Arc::new(names.collect::<Result<_>>()?)))
    }

    fn cover(&self, host: &str) -> bool {
        host::and_parents(host.trim_end_matches('.')).any(|domain| self.0.contains(domain))
    }
}
