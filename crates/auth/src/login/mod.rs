//! Logging in with a password: the one mechanism behind the Basic, Digest and WSSE handlers.
//!
//! A challenge is answered by opening a `retry()` copy that carries an `Attempt`. The header itself
//! is computed in `default_open`, for each send, from that attempt or from `Memory`.

mod answer;
mod memory;
mod scheme;
mod send;
mod side;
mod state;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use urlopener_core::http::StatusCode;
use urlopener_core::{
    Credentials, Error, ErrorKind, OpenerDirector, Outcome, Request, Response, Result, Route,
};

use crate::{PasswordMgr, PasswordQuery};
use memory::Memory;
pub(crate) use scheme::Scheme;
use side::Peer;
pub(crate) use side::Side;

#[derive(Clone)]
pub(crate) struct Settings {
    pub(crate) side: Side,
    pub(crate) scheme: Scheme,
    pub(crate) manager: Option<Arc<dyn PasswordMgr>>,
    pub(crate) max_attempts: u32,
    pub(crate) max_remembered: usize,
}

impl Settings {
    pub(crate) fn new(side: Side, scheme: Scheme) -> Settings {
        Settings { side, scheme, manager: None, max_attempts: 3, max_remembered: 1024 }
    }
}

pub(crate) struct Login {
    pub(crate) settings: Settings,
    /// False while there is no manager and no challenge has been answered, which is all that a
    /// default opener looks at on most requests.
    in_use: AtomicBool,
    memory: Memory,
}

impl Login {
    pub(crate) fn new(settings: Settings) -> Arc<Login> {
        let in_use = AtomicBool::new(settings.manager.is_some());
        Arc::new(Login { in_use, memory: Memory::new(settings.max_remembered), settings })
    }

    #[inline]
    pub(crate) fn is_in_use(&self) -> bool {
        self.in_use.load(Ordering::Relaxed)
    }

    pub(crate) fn http_error(
        self: &Arc<Self>,
        req: &Request,
        resp: Response,
        parent: &dyn OpenerDirector,
    ) -> Result<Outcome> {
        if !self.settings.side.is_challenging(req, resp.status()) {
            return Ok(Outcome::Pass(resp));
        }
        match self.follow_up(req, &resp)? {
            Some(next) => send_again(next, resp, parent),
            None => Ok(Outcome::Pass(resp)),
        }
    }

    /// Answers a proxy's 407 to CONNECT.
    pub(crate) fn open_error(
        self: &Arc<Self>,
        req: &Request,
        error: Error,
        parent: &dyn OpenerDirector,
    ) -> Result<Response> {
        let wants_login = self.settings.side == Side::Proxy
            && error.kind() == ErrorKind::TunnelRefused
            && error.status() == Some(StatusCode::PROXY_AUTHENTICATION_REQUIRED)
            && matches!(req.route(), Route::Tunnelled(_));
        let Some(refusal) = error.response().filter(|_| wants_login) else { return Err(error) };
        let Some(mut next) = self.follow_up(req, refusal)? else { return Err(error) };
        // A transport may ask for a tunnel only as it opens, which is too late for our answer.
        next.require_tunnel();
        parent.open(next)
    }

    fn can_have_credentials(&self, req: &Request) -> bool {
        self.settings.manager.is_some() || self.settings.side.has_own_credentials(req)
    }

    fn query(&self, peer: &Peer, realm: Option<String>) -> PasswordQuery {
        let mut query = peer.query.clone();
        (query.realm, query.auth_scheme) = (realm, Some(self.settings.scheme.name()));
        query
    }

    /// The credentials for a query, and their fingerprint. A request's own come first; if they
    /// lack a password, the manager may have that user's.
    fn credentials(&self, peer: &Peer, query: &PasswordQuery) -> Result<Option<(Credentials, u64)>> {
        let complete = peer.own.as_ref().is_some_and(|own| !own.password().is_empty());
        let (revision, found) = match &self.settings.manager {
            Some(manager) if !complete => (manager.revision(query), manager.find_user_password(query)?),
            _ => (0, None),
        };
        let credentials = found.filter(|found| query.admits(found)).or_else(|| peer.own.clone());
        Ok(credentials.map(|credentials| {
            let holder = self.memory.fingerprint((&credentials, revision));
            (credentials, holder)
        }))
    }
}

/// Opens `next` in answer to the challenge in `resp`.
pub(crate) fn send_again(next: Request, resp: Response, parent: &dyn OpenerDirector) -> Result<Outcome> {
    if let Err(spent) = next.body().check_unspent() {
        let message = format!("cannot log in after HTTP status {}", resp.status().as_u16());
        return Err(Error::new(spent.kind(), message).with_source(spent).with_response(resp));
    }
    resp.discard();
    parent.open(next).map(Outcome::Handled)
}
