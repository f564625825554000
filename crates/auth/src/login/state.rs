//! What a request carries while it logs in.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use urlopener_core::{Credentials, UrlScope};

use super::memory::Grant;
use super::side::Peer;
use super::{Login, Scheme};
use crate::{AuthChallenge, PasswordMgr, PasswordQuery};

/// One handler's choice of credentials for one peer.
#[derive(Clone)]
pub(super) struct Answer {
    pub(super) owner: Arc<Login>,
    pub(super) peer: Arc<Peer>,
    pub(super) grant: Grant,
    pub(super) credentials: Credentials,
}

impl Answer {
    /// The manager that gave the credentials, if one did, and the query that it answered.
    pub(super) fn source(&self) -> Option<(&dyn PasswordMgr, PasswordQuery)> {
        let manager = self.owner.settings.manager.as_deref()?;
        let query = || self.owner.query(&self.peer, self.grant.realm.clone());
        (self.peer.own.as_ref() != Some(&self.credentials)).then(|| (manager, query()))
    }

    pub(super) fn scheme(&self) -> Scheme {
        self.owner.settings.scheme
    }
}

/// On a `retry()` copy: the answer to the last challenge. It lasts through other handlers' retries,
/// and ends at a redirect.
pub(super) struct Attempt {
    pub(super) answer: Answer,
    /// How many challenges have been answered, this one included.
    pub(super) count: u32,
    pub(super) refused: Vec<(Scheme, Credentials)>,
    pub(super) accepted: AtomicBool,
}

impl Attempt {
    pub(super) fn is_pending(&self) -> bool {
        !self.accepted.load(Ordering::Relaxed)
    }
}

/// On a request in flight: the answer that we put on it, which tells it from the caller's own.
pub(super) struct Sent {
    pub(super) answer: Answer,
    pub(super) basis: Basis,
    pub(super) settled: AtomicBool,
}

/// Why an answer was sent.
pub(super) enum Basis {
    Challenge(Arc<Attempt>),
    /// It was accepted earlier, for this scope if it was looked up by one.
    Accepted(Option<UrlScope>),
    Prior,
}

impl Sent {
    /// Whether these challenges mean that the credentials are wrong, rather than that the nonce is
    /// old or that we guessed at the wrong realm.
    fn is_refused_by(&self, challenges: &[AuthChallenge]) -> bool {
        let scheme = self.answer.scheme();
        let mut alike = challenges.iter().filter(|challenge| challenge.has_scheme(scheme.name()));
        match (&self.basis, scheme) {
            (Basis::Challenge(_), Scheme::Digest) => !alike.any(|challenge| challenge.says("stale", "true")),
            (Basis::Challenge(_), _) => true,
            // Many servers drop an old nonce without calling it stale.
            (Basis::Accepted(_), Scheme::Digest) => false,
            (Basis::Accepted(_), _) => {
                alike.any(|challenge| challenge.realm().as_deref() == self.answer.grant.realm.as_deref())
            }
            (Basis::Prior, _) => alike.next().is_some(),
        }
    }

    /// Takes in that the answer met new challenges, and tells whether its credentials were refused.
    /// Whichever handler sees them first does this, since its owner may never be asked.
    pub(super) fn settle(&self, challenges: &[AuthChallenge]) -> bool {
        let (answer, refused) = (&self.answer, self.is_refused_by(challenges));
        if self.settled.swap(true, Ordering::Relaxed) {
            return refused;
        }
        if let Basis::Accepted(scope) = &self.basis {
            answer.owner.memory.forget(&answer.peer, &answer.grant, scope.as_ref().filter(|_| !refused));
        }
        if refused && let Some((manager, query)) = answer.source() {
            manager.note_refused(&query, &answer.credentials);
        }
        refused
    }
}
