//! What a request carries while it logs in. Each value is kept once for each `Side`.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use urlopener_core::{Credentials, UrlScope};

use super::memory::Grant;
use super::rules::{BasicRule, History, Reason};
use super::scheme::Scheme;
use super::shared::Login;
use super::side::Peer;
use crate::{PasswordMgr, PasswordQuery};

/// Where a request stands. The parent module has the diagram.
pub(super) enum State<'a> {
    Initial,
    Answering(&'a Answer),
    Accepted(&'a Answer),
    StartingAfresh,
}

/// One handler's choice of credentials for one peer.
#[derive(Clone)]
pub(super) struct Answer {
    pub(super) owner: Arc<Login>,
    pub(super) grant: Grant,
    pub(super) credentials: Credentials,
}

impl Answer {
    /// The manager that gave the credentials, if one did, and the query that it answered.
    pub(super) fn source(&self, peer: &Peer) -> Option<(&dyn PasswordMgr, PasswordQuery)> {
        let manager = self.owner.settings.manager.as_deref()?;
        let query = || self.owner.query(peer, self.grant.realm.clone());
        (peer.url_credentials.as_ref() != Some(&self.credentials)).then(|| (manager, query()))
    }

    pub(super) fn scheme(&self) -> Scheme {
        self.owner.settings.scheme
    }
}

/// On a `retry()` copy: why it is sent. It lasts through other handlers' retries, and ends at a
/// redirect.
pub(super) struct Attempt {
    pub(super) peer: Arc<Peer>,
    /// `None` to start afresh.
    pub(super) answer: Option<Answer>,
    pub(super) history: History,
    pub(super) is_accepted: AtomicBool,
}

impl Attempt {
    /// A handler may have sent the copy to another peer, which must not get the answer.
    pub(super) fn state_at(&self, peer: &Peer) -> State<'_> {
        match &self.answer {
            _ if !self.peer.is(peer) => State::Initial,
            None => State::StartingAfresh,
            Some(answer) if self.is_accepted.load(Ordering::Relaxed) => State::Accepted(answer),
            Some(answer) => State::Answering(answer),
        }
    }

    /// What counts against the next challenge from `peer`.
    pub(super) fn history_at(&self, peer: &Peer) -> History {
        match self.state_at(peer) {
            State::Answering(_) | State::StartingAfresh => self.history.clone(),
            // Even a 503 passes for acceptance, so the rule for Basic stays.
            State::Accepted(_) => History { basic: self.history.basic.clone(), ..History::default() },
            State::Initial if self.is_accepted.load(Ordering::Relaxed) => History::default(),
            State::Initial => History { answered: self.history.answered, ..History::default() },
        }
    }
}

/// On a request being sent: the answer that a handler put on it, as opposed to the caller's own.
pub(super) struct Sent {
    pub(super) peer: Arc<Peer>,
    pub(super) answer: Answer,
    pub(super) reason: Reason,
    /// The scope by which a remembered answer was found.
    pub(super) scope: Option<UrlScope>,
    /// Whether the owner's memory and manager have been told of a challenge to it.
    pub(super) is_reported: AtomicBool,
}

/// On a request being sent: a stronger scheme was once accepted here, though it is not sent now.
pub(super) struct KnownStronger(pub(super) BasicRule);

/// On a request being sent: an NTLM or Negotiate handler wants to see the challenge, so the login
/// in a proxy's URL must not go first as Basic.
pub(super) struct AwaitsChallenge;
