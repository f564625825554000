//! Bearer tokens (RFC 6750).

use std::fmt;
use std::sync::{Arc, Mutex};

use urlopener_core::http::header::{AUTHORIZATION, WWW_AUTHENTICATE};
use urlopener_core::http::{HeaderValue, StatusCode};
use urlopener_core::{
    Error, ErrorKind, Handler, OpenerDirector, Outcome, Request, Response, Result, UrlScope, order,
};

use crate::AuthChallenge;
use crate::login::{Side, send_again};
use crate::sync::{Turns, lock};

type Refresh = dyn Fn(&dyn OpenerDirector) -> Result<String> + Send + Sync;

/// Sends a bearer token to one origin, or to the URLs below a path of it, and to nobody else.
///
/// With a [refresh callback](Self::with_refresh), a 401 gets a new token and one more try. Threads
/// that find the same token expired share one refresh. A request with an `Authorization` header of
/// its own is left alone. Clones share the token, until a `with_*` method sets one apart.
///
/// ```
/// use urlopener_auth::HttpBearerAuthHandler;
/// use urlopener_core::{Body, Request};
///
/// let bearer = HttpBearerAuthHandler::new("https://api.example.org")?
///     .with_token("first-token")?
///     .with_refresh(|opener| {
///         let form = Body::form([("refresh_token", "r3fresh")]);
///         opener.open(Request::new("https://api.example.org/token")?.with_body(form))?.text()
///     });
/// # Ok::<(), urlopener_core::Error>(())
/// ```
#[derive(Clone)]
pub struct HttpBearerAuthHandler {
    scope: UrlScope,
    refresh: Option<Arc<Refresh>>,
    shared: Arc<Shared>,
}

#[derive(Default)]
struct Shared {
    header: Mutex<Option<HeaderValue>>,
    turns: Turns,
}

/// On a request in flight: which handler put which header on it.
#[derive(Clone)]
struct Sent(Arc<Shared>, HeaderValue);

/// On a `retry()` copy: its token was refreshed once already.
#[derive(Clone)]
struct Refreshed;

impl HttpBearerAuthHandler {
    /// A handler for a [`UrlScope`], such as `https://api.example.org/v2`. It has no token yet:
    /// give it one, or a callback, which is then asked before the first request.
    pub fn new(scope: impl AsRef<str>) -> Result<HttpBearerAuthHandler> {
        Ok(HttpBearerAuthHandler { scope: scope.as_ref().parse()?, refresh: None, shared: Arc::default() })
    }

    /// Starts with this token, which must be one that [`set_token`](Self::set_token) takes.
    pub fn with_token(self, token: impl AsRef<str>) -> Result<Self> {
        let handler = self.apart();
        handler.set_token(token).map(|()| handler)
    }

    /// Gets tokens from `refresh`, whose error ends the open.
    ///
    /// The callback is given the opener, with the deadline of the request that waits for it. What
    /// it opens on its own thread gets no token from this handler. It is not called for a 401 that
    /// blames something other than the token, such as `insufficient_scope`.
    #[must_use]
    pub fn with_refresh(
        self,
        refresh: impl Fn(&dyn OpenerDirector) -> Result<String> + Send + Sync + 'static,
    ) -> Self {
        HttpBearerAuthHandler { refresh: Some(Arc::new(refresh)), ..self.apart() }
    }

    /// Sends this token from now on, without any white space around it. It fails if the token is
    /// empty, or holds anything but visible ASCII.
    pub fn set_token(&self, token: impl AsRef<str>) -> Result<()> {
        let token = token.as_ref().trim();
        if token.is_empty() || !token.bytes().all(|byte| byte.is_ascii_graphic()) {
            let message = "a bearer token must be one word of visible ASCII, without \"Bearer\" before it";
            return Err(Error::new(ErrorKind::InvalidHeader, message));
        }
        let mut header = HeaderValue::try_from(format!("Bearer {token}"))?;
        header.set_sensitive(true);
        *lock(&self.shared.header) = Some(header);
        Ok(())
    }

    /// Forgets the token.
    pub fn clear(&self) {
        *lock(&self.shared.header) = None;
    }

    /// Handlers that are made from clones of one may well be for different users.
    fn apart(self) -> Self {
        let shared = Shared { header: Mutex::new(self.header()), turns: Turns::default() };
        HttpBearerAuthHandler { shared: Arc::new(shared), ..self }
    }

    fn header(&self) -> Option<HeaderValue> {
        lock(&self.shared.header).clone()
    }

    /// Asks the callback, unless another thread has replaced `old` by the time it is our turn.
    fn renew(&self, old: Option<&HeaderValue>, req: &Request, parent: &dyn OpenerDirector) -> Result<()> {
        let Some(refresh) = &self.refresh else { return Ok(()) };
        let turn = self.shared.turns.take(req.deadline(), "token refresh")?;
        if turn.is_some() && self.header().is_none_or(|current| Some(&current) == old) {
            self.set_token(refresh(parent)?)?;
        }
        Ok(())
    }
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

    fn default_open(&self, req: &mut Request, parent: &dyn OpenerDirector) -> Result<Option<Response>> {
        // A handler that wraps this one may not have asked `applies_to`.
        if !self.applies_to(req) || !Side::Origin.is_vacant(req) || self.shared.turns.is_mine() {
            return Ok(None);
        }
        if self.header().is_none() {
            self.renew(None, req, parent)?;
        }
        if let Some(header) = self.header() {
            req.add_unredirected_header(AUTHORIZATION, header.clone())?;
            req.extensions_mut().insert(Sent(self.shared.clone(), header));
        }
        Ok(None)
    }

    fn http_error(&self, req: &Request, resp: Response, parent: &dyn OpenerDirector) -> Result<Outcome> {
        let ours = req.extensions().get::<Sent>().filter(|sent| Arc::ptr_eq(&sent.0, &self.shared));
        let is_first = req.extensions().get::<Refreshed>().is_none();
        let Some(Sent(_, old)) = ours.filter(|_| is_first && blames_token(&resp)) else {
            return Ok(Outcome::Pass(resp));
        };
        self.renew(Some(old), req, parent)?;
        match self.header() {
            Some(new) if new != old => send_again(req.retry().with_extension(Refreshed), resp, parent),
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
