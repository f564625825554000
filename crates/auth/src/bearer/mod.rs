//! Bearer tokens (RFC 6750).

mod refresh;
mod token;

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use urlopener_core::http::StatusCode;
use urlopener_core::http::header::{AUTHORIZATION, WWW_AUTHENTICATE};
use urlopener_core::support::CredentialSource;
use urlopener_core::{Handler, OpenerDirector, Outcome, Request, Response, Result, Url, UrlScope, order};

use crate::AuthChallenge;
use crate::callback::set_apart;
use crate::login::{Side, send_again};
use refresh::{Callback, Shared};
use token::{Need, Token};

/// Sends a bearer token to one origin, or to the URLs below a path of it, and to nobody else.
///
/// With a [refresh callback](Self::with_refresh), a 401 gets a new token and one more try. Threads
/// that find the same token expired share one refresh, and its failure. Each stops waiting for it at
/// its own deadline or when it is cancelled, and the refresh goes on.
///
/// A request with a login of its own, as an `Authorization` header or a password in its URL, is left
/// alone, also after a redirect has dropped that login. Where several of these
/// handlers cover a URL, the one with the longest path sends its token. Of two for the same scope,
/// the one that was added later does.
///
/// Clones share the token. A `with_*` method gives a handler that no longer shares it.
///
/// ```
/// use urlopener::{Body, HttpBearerAuthHandler, Request, build_opener};
///
/// let bearer = HttpBearerAuthHandler::new("https://api.example.org")?
///     .with_token("first-token")?
///     .with_refresh(|opener| {
///         let form = Body::form([("refresh_token", "r3fresh")]);
///         opener.open(Request::new("https://api.example.org/token")?.with_body(form))?.text()
///     });
/// let opener = build_opener(bearer);
/// # Ok::<(), urlopener::Error>(())
/// ```
#[derive(Clone)]
pub struct HttpBearerAuthHandler {
    scope: UrlScope,
    refresh: Option<Arc<Callback>>,
    shared: Arc<Shared>,
    source: CredentialSource,
}

/// On a request being sent: the handler with the best claim to its URL so far.
#[derive(Clone)]
struct Claim {
    handler: Arc<Shared>,
    url: Url,
    path_length: usize,
    /// It was made in `default_open`, so later handlers have yet to make theirs.
    is_late: bool,
    /// The token that the handler has put on the request.
    sent: Option<Arc<Token>>,
}

/// On a `retry()` copy: its token was refreshed once already.
#[derive(Clone)]
struct Refreshed;

impl HttpBearerAuthHandler {
    /// A handler for a [`UrlScope`], such as `https://api.example.org/v2`. It has no token yet:
    /// give it one, or a callback, which is then asked before the first request.
    pub fn new(scope: impl AsRef<str>) -> Result<HttpBearerAuthHandler> {
        Ok(HttpBearerAuthHandler {
            scope: scope.as_ref().parse()?,
            refresh: None,
            shared: Arc::default(),
            source: CredentialSource::default(),
        })
    }

    /// Starts with this token, which must be one that [`set_token`](Self::set_token) takes.
    pub fn with_token(self, token: impl AsRef<str>) -> Result<Self> {
        let handler = self.unshared();
        handler.set_token(token).map(|()| handler)
    }

    /// Gets tokens from `refresh`.
    ///
    /// The callback may run on another thread, so that no caller's timeout or cancellation can cut it
    /// short. Only the opener's timeouts, and any that it sets itself, limit it.
    ///
    /// It is given the opener. What it opens there takes the [route](Request::side_request) of the
    /// request that needed the token, and is not a call for `on_call` or `on_finish`. What it opens on
    /// its own thread gets no token from this handler. It is not called for a 401 that blames something
    /// other than the token, such as `insufficient_scope`.
    ///
    /// Its error ends each open that waits for it. A bad status from the token endpoint becomes an
    /// [`LoginRefused`](urlopener_core::ErrorKind::LoginRefused) that has the original error as its source, so that it cannot be
    /// taken for the API's own answer.
    #[must_use]
    pub fn with_refresh(
        self,
        refresh: impl Fn(&dyn OpenerDirector) -> Result<String> + Send + Sync + 'static,
    ) -> Self {
        self.with_expiring_refresh(move |opener| Ok((refresh(opener)?, None)))
    }

    /// As [`with_refresh`](Self::with_refresh), for a callback that also says how long the token
    /// lasts: a `Duration`, or an `Option` of one. The token is then replaced shortly before it
    /// expires, which spares a 401 and sending a body twice. Requests keep using the old token while
    /// that refresh runs, and if it fails.
    ///
    /// ```
    /// use std::time::Duration;
    /// use urlopener::{HttpBearerAuthHandler, Request};
    ///
    /// let bearer = HttpBearerAuthHandler::new("https://api.example.org")?.with_expiring_refresh(|opener| {
    ///     let token = opener.open(Request::post("https://login.example.org/token")?)?.text()?;
    ///     Ok((token, Duration::from_secs(3600)))
    /// });
    /// # Ok::<(), urlopener::Error>(())
    /// ```
    #[must_use]
    pub fn with_expiring_refresh<L: Into<Option<Duration>>>(
        self,
        refresh: impl Fn(&dyn OpenerDirector) -> Result<(String, L)> + Send + Sync + 'static,
    ) -> Self {
        let scope = self.scope.clone();
        let refresh = move |opener: &dyn OpenerDirector| match refresh(opener) {
            Ok((token, lifetime)) => Ok((token, lifetime.into())),
            Err(error) => Err(set_apart(error, format_args!("a token for {scope}"))),
        };
        HttpBearerAuthHandler { refresh: Some(Arc::new(refresh)), ..self.unshared() }
    }

    /// Sends this token from now on, without any white space around it. It fails if the token is
    /// empty, or holds anything but visible ASCII.
    pub fn set_token(&self, token: impl AsRef<str>) -> Result<()> {
        self.shared.set(Some(Token::parse(token.as_ref())?));
        Ok(())
    }

    /// Forgets the token.
    pub fn clear(&self) {
        self.shared.set(None);
    }

    /// Handlers that are made from clones of one may well be for different users.
    fn unshared(self) -> Self {
        HttpBearerAuthHandler {
            shared: Arc::new(self.shared.copy()),
            source: CredentialSource::default(),
            ..self
        }
    }

    fn token(&self) -> Option<Arc<Token>> {
        self.shared.get().0
    }

    /// Takes the request from any bearer handler that came earlier and is no narrower.
    fn claim(&self, req: &mut Request, is_late: bool) {
        let path_length = self.scope.path().len();
        match current_claim(req) {
            Some(rival) if rival.path_length > path_length => return,
            Some(Claim { sent: Some(token), .. }) if req.header(AUTHORIZATION) == Some(&token.0) => {
                req.headers_mut().remove(AUTHORIZATION);
            }
            _ => {}
        }
        let claim =
            Claim { handler: self.shared.clone(), url: req.url().clone(), path_length, is_late, sent: None };
        req.extensions_mut().insert(claim);
    }

    fn own_claim<'a>(&self, req: &'a Request) -> Option<&'a Claim> {
        req.extensions().get::<Claim>().filter(|claim| Arc::ptr_eq(&claim.handler, &self.shared))
    }
}

/// A claim lapses when a handler changes the URL.
fn current_claim(req: &Request) -> Option<&Claim> {
    req.extensions().get::<Claim>().filter(|claim| claim.url == *req.url())
}

/// Many servers send a bare 401 for an expired token, so only another named error speaks against it.
fn blames_token(resp: &Response) -> bool {
    resp.status() == StatusCode::UNAUTHORIZED
        && AuthChallenge::from_headers(resp.headers(), WWW_AUTHENTICATE)
            .iter()
            .filter(|challenge| challenge.has_scheme("Bearer"))
            .all(|challenge| {
                !["insufficient_scope", "invalid_request"].iter().any(|why| challenge.says("error", why))
            })
}

impl Handler for HttpBearerAuthHandler {
    fn order(&self) -> i32 {
        order::AUTH
    }

    fn name(&self) -> String {
        format!("HttpBearerAuthHandler for {}", self.scope)
    }

    fn applies_to(&self, req: &Request) -> bool {
        self.scope.contains(req.url())
    }

    /// Claiming a stage early spares a handler that will lose from refreshing its token.
    fn request(&self, req: &mut Request, _: &dyn OpenerDirector) -> Result<()> {
        // A handler that wraps this one may not have asked `applies_to`.
        if self.applies_to(req) {
            self.claim(req, false);
        }
        Ok(())
    }

    fn default_open(&self, req: &mut Request, parent: &dyn OpenerDirector) -> Result<Option<Response>> {
        if !self.applies_to(req) {
            return Ok(None);
        }
        // The first stage settled it, unless the URL has changed since.
        if current_claim(req).is_none_or(|claim| claim.is_late) {
            self.claim(req, true);
        }
        let is_free = Side::Origin.is_vacant(req)
            && !Side::Origin.is_answered(req)
            && !Side::Origin.has_url_password(req);
        if self.own_claim(req).is_none() || !is_free || self.shared.is_waiting_for_this_thread() {
            return Ok(None);
        }
        if let (Some(callback), (held, Some(need))) = (&self.refresh, self.shared.get()) {
            self.shared.replace(held, need, callback, req, parent)?;
        }
        if let Some(token) = self.token() {
            self.source.supplies(req, AUTHORIZATION);
            req.add_unredirected_header(AUTHORIZATION, token.0.clone())?;
            if let Some(claim) = req.extensions_mut().get_mut::<Claim>() {
                claim.sent = Some(token);
            }
        }
        Ok(None)
    }

    fn http_error(&self, req: &Request, mut resp: Response, parent: &dyn OpenerDirector) -> Result<Outcome> {
        let sent = self.own_claim(req).and_then(|claim| claim.sent.as_ref());
        let is_first = req.extensions().get::<Refreshed>().is_none();
        let Some(old) = sent.filter(|_| is_first && blames_token(&resp)) else {
            return Ok(Outcome::Pass(resp));
        };
        if let Some(callback) = &self.refresh {
            // The refresh may need the 401's connection, or a permit that its body holds.
            resp.release_connection();
            self.shared.replace(Some(old.clone()), Need::Now, callback, req, parent)?;
        }
        match self.token() {
            Some(new) if new.0 != old.0 => send_again(req.retry().with_extension(Refreshed), resp, parent),
            _ => Ok(Outcome::Pass(resp)),
        }
    }
}

impl fmt::Debug for HttpBearerAuthHandler {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("HttpBearerAuthHandler")
            .field("scope", &self.scope.to_string())
            .finish_non_exhaustive()
    }
}
