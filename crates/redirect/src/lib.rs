//! The redirect handler of urlopener (RFC 9110 §15.4).
//!
//! ```
//! use urlopener::{HttpErrorProcessor, Opener, Response, http::StatusCode, on_scheme};
//! use urlopener::HttpRedirectHandler;
//!
//! let site = on_scheme("http", |req| {
//!     let mut resp = Response::for_request(req, "here");
//!     if req.url().path() == "/old" {
//!         resp.set_status(StatusCode::MOVED_PERMANENTLY);
//!         resp.add_header("Location", "/new")?;
//!     }
//!     Ok(resp)
//! });
//! let opener = Opener::builder().handler((site, HttpRedirectHandler::new(), HttpErrorProcessor::new())).build();
//!
//! let resp = opener.open("http://example.org/old#top")?;
//! assert_eq!(resp.url().as_str(), "http://example.org/new#top");
//! assert!(resp.history()[0].is_permanent());
//! # Ok::<(), urlopener::Error>(())
//! ```
//!
//! [`HttpRedirectHandler`] is among the default handlers. By default it follows 10 redirects, from
//! `https` to `http` too, and takes credentials to no other origin. It acts in `http_error` at
//! [`order::REDIRECT`], so it needs `HttpErrorProcessor` in the chain.

mod location;
mod rewrite;

use std::fmt;
use std::sync::Arc;

use urlopener_core::http::{Method, StatusCode};
use urlopener_core::{
    Error, ErrorKind, Handler, Hop, OpenerDirector, Origin, Outcome, Request, Response, Result, order,
};

type Policy = dyn Fn(&Request, &Response, Request) -> Result<Option<Request>> + Send + Sync;

/// Follows 301, 302, 303, 307 and 308 to the `Location`, or else the `URI`, that they name.
///
/// | Status | Next request |
/// | --- | --- |
/// | 301, 302 | POST becomes GET; other methods stay, with their body |
/// | 303 | GET, or HEAD after HEAD, with no body |
/// | 307, 308 | The same method and body |
///
/// The headers that describe a body go when it does. The URL's fragment goes along unless the
/// location has its own, and its `user:password@` within the origin. [`Request::redirect`] says
/// which other headers are left behind. A redirect with no location is passed to the next handler.
///
/// Each of these errors holds the response that was not followed:
///
/// | Case | Error |
/// | --- | --- |
/// | One redirect more than the limit | [`ErrorKind::TooManyRedirects`] |
/// | A scheme other than `http`, `https` and `ftp`; an upload to `ftp`; locations that differ | [`ErrorKind::RedirectRefused`] |
/// | A location that is no URL | [`ErrorKind::InvalidUrl`] |
/// | A body to send again that was a reader | [`ErrorKind::BodyNotReplayable`] |
#[derive(Clone)]
pub struct HttpRedirectHandler {
    max_redirects: u32,
    refuses_downgrade: bool,
    trusted: Vec<Origin>,
    policy: Option<Arc<Policy>>,
}

/// A request extension that overrides [`HttpRedirectHandler::with_max_redirects`].
///
/// ```
/// use urlopener::Request;
/// use urlopener::MaxRedirects;
///
/// let req = Request::get("https://example.org/")?.with_extension(MaxRedirects::new(2));
/// # Ok::<(), urlopener::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MaxRedirects(u32);

impl MaxRedirects {
    /// Allows this many redirects. With 0, the first one is an error that holds its response.
    pub fn new(count: u32) -> MaxRedirects {
        MaxRedirects(count)
    }

    /// The number of redirects allowed.
    pub fn get(self) -> u32 {
        self.0
    }
}

impl HttpRedirectHandler {
    /// A handler with the default settings.
    pub fn new() -> HttpRedirectHandler {
        HttpRedirectHandler { max_redirects: 10, refuses_downgrade: false, trusted: Vec::new(), policy: None }
    }

    /// Limits the redirects of one open; [`MaxRedirects`] does so for one request. The default is
    /// 10. Each redirect is a nested open, so above 64 raise the opener's `max_nested_opens` too.
    #[must_use]
    pub fn with_max_redirects(mut self, count: u32) -> Self {
        self.max_redirects = count;
        self
    }

    /// Makes a redirect from `https` to `http` or `ftp` an [`ErrorKind::RedirectRefused`].
    #[must_use]
    pub fn without_https_downgrade(mut self) -> Self {
        self.refuses_downgrade = true;
        self
    }

    /// Lets credentials follow a redirect to this origin, from any other. Call it once for each.
    /// Credentials that an earlier hop dropped do not come back.
    ///
    /// ```
    /// use urlopener::HttpRedirectHandler;
    ///
    /// let redirects = HttpRedirectHandler::new().with_trusted_origin("https://files.example.org")?;
    /// # Ok::<(), urlopener::Error>(())
    /// ```
    pub fn with_trusted_origin(mut self, origin: impl AsRef<str>) -> Result<Self> {
        self.trusted.push(origin.as_ref().parse()?);
        Ok(self)
    }

    /// Decides on each redirect, as urllib2's `redirect_request` does.
    ///
    /// The hook gets the request, its response, and the request that would follow. It returns that
    /// request, changed or not; `None` to pass the response to the next handler; or an error. What
    /// it returns must still meet the limit and the rules on schemes. Credentials are kept or
    /// dropped before the hook runs, so to go elsewhere use [`Request::redirect`], not `set_url`.
    ///
    /// ```
    /// use urlopener::HttpRedirectHandler;
    ///
    /// let same_host = HttpRedirectHandler::new().with_redirect_request(|req, _resp, next| {
    ///     Ok((next.url().host() == req.url().host()).then_some(next))
    /// });
    /// ```
    #[must_use]
    pub fn with_redirect_request<F>(mut self, hook: F) -> Self
    where
        F: Fn(&Request, &Response, Request) -> Result<Option<Request>> + Send + Sync + 'static,
    {
        self.policy = Some(Arc::new(hook));
        self
    }

    /// The request that follows `resp`, if one does.
    fn follow_up(&self, req: &Request, resp: &Response) -> Result<Option<Request>> {
        let Some(location) = location::resolve(req.url(), resp.headers())? else { return Ok(None) };
        let is_trusted = self.trusted.iter().any(|origin| origin.contains(&location.url));
        let proposed = rewrite::next_request(req, resp.status(), location, is_trusted)?;
        let chosen = match &self.policy {
            Some(policy) => policy(req, resp, proposed)?,
            None => Some(proposed),
        };
        let Some(mut next) = chosen else { return Ok(None) };
        self.check(req, &next)?;
        // A request that the hook made from nothing must not start the count again.
        for hop in req.history().iter().skip(next.history().len()) {
            next.add_hop(hop.clone());
        }
        next.add_hop(Hop::new(resp.status(), req.url().clone(), next.url().clone()));
        Ok(Some(next))
    }

    fn check(&self, req: &Request, next: &Request) -> Result<()> {
        let limit = req.extension::<MaxRedirects>().map_or(self.max_redirects, |limit| limit.0);
        if req.history().len() as u64 >= limit.into() {
            let message = format!("too many redirects: the limit is {limit} (max_redirects)");
            return Err(Error::new(ErrorKind::TooManyRedirects, message));
        }
        let only_reads = matches!(*next.method(), Method::GET | Method::HEAD) && next.body().is_none();
        let refusal = match next.scheme() {
            "http" | "ftp" if self.refuses_downgrade && req.scheme() == "https" => {
                "it leaves https (without_https_downgrade)"
            }
            "ftp" if !only_reads => "only GET and HEAD with no body are redirected to ftp",
            "http" | "https" | "ftp" => return next.body().check_unspent(),
            _ => "only http, https and ftp are followed",
        };
        let target = urlopener_core::support::mask::url(next.url().as_str());
        Err(Error::new(ErrorKind::RedirectRefused, format!("refused a redirect to {target}: {refusal}")))
    }
}

fn is_followed(status: StatusCode) -> bool {
    matches!(status.as_u16(), 301..=303 | 307 | 308)
}

impl Handler for HttpRedirectHandler {
    fn order(&self) -> i32 {
        order::REDIRECT
    }

    fn http_error(&self, req: &Request, resp: Response, parent: &dyn OpenerDirector) -> Result<Outcome> {
        if !is_followed(resp.status()) || !req.allows_redirects() {
            return Ok(Outcome::Pass(resp));
        }
        match self.follow_up(req, &resp) {
            Ok(Some(next)) => {
                resp.discard();
                parent.open(next).map(Outcome::Handled)
            }
            Ok(None) => Ok(Outcome::Pass(resp)),
            Err(error) if error.response().is_some() => Err(error),
            Err(error) => Err(error.with_response(resp)),
        }
    }
}

impl Default for HttpRedirectHandler {
    fn default() -> HttpRedirectHandler {
        HttpRedirectHandler::new()
    }
}

impl fmt::Debug for HttpRedirectHandler {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("HttpRedirectHandler")
            .field("max_redirects", &self.max_redirects)
            .field("refuses_downgrade", &self.refuses_downgrade)
            .field("trusted", &self.trusted)
            .finish_non_exhaustive()
    }
}
