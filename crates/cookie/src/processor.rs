//! The handler.

use std::collections::HashSet;
use std::time::SystemTime;

use urlopener_core::http::header::{COOKIE, SET_COOKIE};
use urlopener_core::http::{HeaderMap, HeaderValue, StatusCode};
use urlopener_core::support::BetweenLegs;
use urlopener_core::{Handler, OpenerDirector, Request, Response, Result, Route, Url, order};

use crate::host::{self, Channel};
use crate::{Cookie, CookieJar, CookiePolicy, set_cookie};

/// Sends the cookies of a jar, and stores those that servers set. It follows RFC 6265, with the
/// safeguards of its revision.
///
/// ```
/// use urlopener::{CookieJar, HttpCookieProcessor, build_opener};
/// # let site = urlopener::MockHandler::new();
/// # site.get("/login").reply(urlopener::MockReply::ok("").with_header("Set-Cookie", "id=7; Secure"));
/// # site.get("/inbox").with_header("Cookie", "id=7").reply(200);
///
/// let jar = CookieJar::new();
/// let opener = build_opener(HttpCookieProcessor::new(jar.clone()));
/// # let opener = opener.to_builder().handler(site).build();
///
/// opener.open("https://example.org/login")?; // The server sets id=7.
/// opener.open("https://example.org/inbox")?; // This request sends it.
/// assert_eq!(jar.cookies()[0].value(), "7");
/// # Ok::<(), urlopener::Error>(())
/// ```
///
/// It is not among the default handlers. It runs at [`order::COOKIES`], for every hop of an `http:` or
/// `https:` request.
///
/// A request gets one `Cookie` header. The caller's own cookies come first in it, and hide the
/// jar's of the same name; `req.without_header("Cookie")` sends none. Cookies are stored whatever the
/// status, but not from a cached response or a proxy's 407. One that comes with an NTLM or Negotiate
/// challenge is stored too, and sent with the answer.
///
/// A [`CookieJar`] or [`CookiePolicy`] among the extensions of a request or its opener replaces the
/// processor's, so that one opener can serve many users.
///
/// # What a server may set
///
/// A cookie that breaks one of these rules is ignored, and the reason is logged at debug level.
///
/// - It has a name, and holds no control character other than a tab. Names and values are bytes,
///   and go back exactly as they came.
/// - Its host has at most 255 bytes, and a path that it takes from its URL at most 4,096.
/// - `Domain` covers the host and lies within the host's *site*: the registrable domain, by the
///   Public Suffix List that is compiled in. If it names the host itself, and that is a public
///   suffix or an address, the cookie is for that host alone.
/// - A `Secure` cookie is set, replaced or shadowed only over a secure channel, and sent only over
///   one. That is `https:` or, with no proxy, `localhost`, `127.0.0.1` and `[::1]`.
/// - A name that starts with `__Secure-` needs `Secure`. One that starts with `__Host-` also needs
///   `Path=/` and no `Domain`.
///
/// A cookie's path matches a URL however each of them escapes punctuation and non-ASCII text.
/// `SameSite` and `Partitioned` describe a browser's pages, and have no effect.
#[derive(Clone, Debug, Default)]
pub struct HttpCookieProcessor {
    jar: CookieJar,
    policy: CookiePolicy,
}

/// On a request being sent: the names of the cookies that were on it before the jar's.
#[derive(Clone)]
struct CallersCookies(Vec<Vec<u8>>);

impl HttpCookieProcessor {
    /// A processor for this jar. Keep a clone of the jar to list or save its cookies.
    pub fn new(jar: CookieJar) -> HttpCookieProcessor {
        HttpCookieProcessor { jar, policy: CookiePolicy::new() }
    }

    /// Sets which hosts have cookies.
    #[must_use]
    pub fn with_policy(self, policy: CookiePolicy) -> HttpCookieProcessor {
        HttpCookieProcessor { policy, ..self }
    }

    /// The jar.
    pub fn jar(&self) -> &CookieJar {
        &self.jar
    }

    /// The jar to use with `url`, unless the policy forbids cookies there.
    fn jar_for<'a>(&'a self, url: &Url, req: &'a Request) -> Option<&'a CookieJar> {
        let allowed = req.extension().unwrap_or(&self.policy).allows(host::of_http(url)?, req);
        allowed.then(|| req.extension().unwrap_or(&self.jar))
    }

    fn send(&self, req: &mut Request) -> Result<()> {
        let url = req.url();
        let header = self
            .jar_for(url, req)
            .and_then(|jar| merged(req, &jar.read().select(url, channel(url, req), SystemTime::now())));
        header.map_or(Ok(()), |header| set_header(req, header))
    }

    fn store(&self, url: &Url, req: &Request, headers: &HeaderMap) {
        let Some(jar) = self.jar_for(url, req) else { return };
        let (channel, now) = (channel(url, req), SystemTime::now());
        for line in headers.get_all(SET_COOKIE) {
            let stored = set_cookie::parse(line.as_bytes(), url, channel, now)
                .and_then(|cookie| jar.write().insert(cookie, channel, now));
            if let Err(error) = stored {
                log::debug!("ignored a cookie from {}: {error}", url.host_str().unwrap_or_default());
            }
        }
    }

    /// Stores the cookies of a challenge in the middle of a login, and puts them on the next leg.
    fn between_legs(&self, req: &mut Request, reply: &HeaderMap) -> Result<()> {
        let mut renewed = HashSet::new();
        for line in reply.get_all(SET_COOKIE) {
            renewed.insert(set_cookie::split_pair(line.as_bytes()).0);
        }
        if renewed.is_empty() {
            return Ok(());
        }
        self.store(req.url(), req, reply);
        for name in req.extensions().get::<CallersCookies>().iter().flat_map(|own| &own.0) {
            renewed.remove(&name[..]);
        }
        let kept =
            Vec::from_iter(pairs(req).filter(|pair| !renewed.contains(set_cookie::split_pair(pair).0)));
        let kept = kept.join(&b"; "[..]);
        if kept.is_empty() {
            req.headers_mut().remove(COOKIE);
        } else {
            set_header(req, kept)?;
        }
        self.send(req)
    }
}

impl Handler for HttpCookieProcessor {
    fn order(&self) -> i32 {
        order::COOKIES
    }

    fn applies_to(&self, req: &Request) -> bool {
        matches!(req.scheme(), "http" | "https")
    }

    fn default_open(&self, req: &mut Request, _: &dyn OpenerDirector) -> Result<Option<Response>> {
        if req.has_header(COOKIE) {
            let names = pairs(req).map(|pair| set_cookie::split_pair(pair).0.to_vec()).collect();
            req.extensions_mut().insert(CallersCookies(names));
        }
        if let Some(jar) = self.jar_for(req.url(), req) {
            jar.source().supplies(req, COOKIE);
        }
        self.send(req)?;
        Ok(None)
    }

    /// The login handlers have had their turn by this stage.
    fn open(&self, req: &mut Request, _: &dyn OpenerDirector) -> Result<Option<Response>> {
        if req.connection_login().is_some() {
            let processor = self.clone();
            req.extensions_mut()
                .insert(BetweenLegs::new(move |leg, reply| processor.between_legs(leg, reply)));
        }
        Ok(None)
    }

    fn response(&self, req: &Request, resp: Response, _: &dyn OpenerDirector) -> Result<Response> {
        let from_proxy = resp.status() == StatusCode::PROXY_AUTHENTICATION_REQUIRED
            && matches!(req.route(), Route::Forwarded(_));
        if resp.headers().contains_key(SET_COOKIE) && !(resp.from_cache() || from_proxy) {
            // The response's URL, since a transport of the user's may have followed redirects itself.
            self.store(resp.url(), req, resp.headers());
        }
        Ok(resp)
    }
}

fn channel(url: &Url, req: &Request) -> Channel {
    if req.route() == Route::Direct { Channel::direct(url) } else { Channel::proxied(url) }
}

fn set_header(req: &mut Request, header: Vec<u8>) -> Result<()> {
    let mut value = HeaderValue::try_from(header)?;
    value.set_sensitive(true);
    if req.has_header(COOKIE) {
        req.add_header(COOKIE, value)
    } else {
        req.add_default_header(COOKIE, value).map(drop)
    }
}

/// Each `name=value` in the request's `Cookie` headers.
fn pairs(req: &Request) -> impl Iterator<Item = &[u8]> {
    let lines = req.headers().get_all(COOKIE).into_iter();
    let pairs = lines.flat_map(|line| line.as_bytes().split(|&byte| byte == b';'));
    pairs.map(<[u8]>::trim_ascii).filter(|pair| !pair.is_empty())
}

/// The caller's cookies followed by the jar's, or `None` if the jar has none.
fn merged(req: &Request, from_jar: &[&Cookie]) -> Option<Vec<u8>> {
    if from_jar.is_empty() {
        return None;
    }
    let (mut header, mut taken) = (Vec::with_capacity(256), HashSet::new());
    let mut append = |pieces: &[&[u8]]| {
        if !header.is_empty() {
            header.extend_from_slice(b"; ");
        }
        pieces.iter().for_each(|piece| header.extend_from_slice(piece));
    };
    for pair in pairs(req) {
        taken.insert(set_cookie::split_pair(pair).0);
        append(&[pair]);
    }
    for cookie in from_jar.iter().filter(|cookie| !taken.contains(cookie.name_bytes())) {
        append(&[cookie.name_bytes(), b"=", cookie.value_bytes()]);
    }
    Some(header)
}
