//! What the clones of one handler share: its settings and its memory.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use urlopener_core::{Credentials, Request, Result};

use super::memory::Memory;
use super::scheme::Scheme;
use super::side::{Peer, Side};
use crate::callback::set_apart;
use crate::{PasswordMgr, PasswordQuery};

#[derive(Clone)]
pub(crate) struct Settings {
    pub(crate) side: Side,
    pub(crate) scheme: Scheme,
    pub(crate) manager: Option<Arc<dyn PasswordMgr>>,
    pub(crate) unasked: Unasked,
    pub(crate) max_attempts: u32,
    pub(crate) max_remembered: usize,
}

/// Which credentials Basic sends before any challenge, beside those that a manager marks as prior.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Unasked {
    Nothing,
    FromUrl,
    Any,
}

impl Settings {
    pub(crate) fn new(side: Side, scheme: Scheme, manager: Option<Arc<dyn PasswordMgr>>) -> Settings {
        let unasked = match (side, scheme) {
            (Side::Proxy, Scheme::Basic) => Unasked::FromUrl,
            _ => Unasked::Nothing,
        };
        Settings { side, scheme, manager, unasked, max_attempts: 3, max_remembered: 1024 }
    }
}

pub(crate) struct Login {
    pub(crate) settings: Settings,
    /// False until there is something to send, so that most requests of a default opener cost one load.
    in_use: AtomicBool,
    pub(super) memory: Memory,
}

/// Credentials, with a fingerprint of them and of their manager's revision.
pub(super) struct Found {
    pub(super) credentials: Credentials,
    pub(super) fingerprint: u64,
}

impl Login {
    pub(crate) fn new(settings: Settings) -> Arc<Login> {
        let in_use = AtomicBool::new(settings.manager.is_some() || settings.scheme.logs_in_connection());
        Arc::new(Login { in_use, memory: Memory::new(settings.max_remembered), settings })
    }

    #[inline]
    pub(crate) fn is_in_use(&self) -> bool {
        self.in_use.load(Ordering::Relaxed)
    }

    pub(super) fn mark_in_use(&self) {
        self.in_use.store(true, Ordering::Relaxed);
    }

    #[inline]
    pub(crate) fn can_send_unasked(&self, req: &Request) -> bool {
        self.settings.unasked != Unasked::Nothing && self.settings.side.has_url_credentials(req)
    }

    pub(super) fn can_have_credentials(&self, req: &Request) -> bool {
        self.settings.manager.is_some() || self.settings.side.has_url_credentials(req)
    }

    pub(super) fn query(&self, peer: &Peer, realm: Option<String>) -> PasswordQuery {
        let mut query = peer.query.clone();
        (query.realm, query.auth_scheme) = (realm, Some(self.settings.scheme.name()));
        if self.settings.scheme == Scheme::Negotiate {
            // A KDC gets the connect timeout, where a person at a prompt gets longer.
            query.wait = peer.context.wait();
        }
        query
    }

    /// A query that no person is asked.
    pub(super) fn quiet_query(&self, peer: &Peer, realm: Option<String>) -> PasswordQuery {
        let mut query = self.query(peer, realm);
        query.may_prompt = false;
        query
    }

    /// The URL's credentials come first. If they lack a password, the manager may have that user's.
    pub(super) fn credentials(&self, peer: &Peer, query: &PasswordQuery) -> Result<Option<Found>> {
        // Negotiate signs on as the system's user, whoever the URL names.
        let takes_password = self.settings.scheme != Scheme::Negotiate;
        // A redirect that names a user and a password may have taken the place of the caller's own.
        if !takes_password && peer.has_url_password() && query.is_redirected {
            return Ok(None);
        }
        let (revision, stored) = match &self.settings.manager {
            Some(manager) if !takes_password || !peer.has_url_password() => {
                (manager.revision(query), from_manager(manager.find_user_password(query))?)
            }
            _ => (0, None),
        };
        let credentials = match takes_password {
            true => stored.filter(|found| query.admits(found)).or_else(|| peer.url_credentials.clone()),
            false => stored,
        };
        Ok(credentials.map(|credentials| Found {
            fingerprint: self.memory.fingerprint((&credentials, revision)),
            credentials,
        }))
    }

    /// The credentials that Basic may send before any challenge.
    pub(super) fn unasked_credentials(&self, peer: &Peer, unasked: Unasked) -> Result<Option<Credentials>> {
        let query = self.quiet_query(peer, None);
        if let Some(manager) = self.settings.manager.as_ref()
            && !peer.has_url_password()
            && let Some(prior) = from_manager(manager.find_prior_user_password(&query))?
            && query.admits(&prior)
        {
            return Ok(Some(prior));
        }
        let is_wanted = match unasked {
            Unasked::Nothing => false,
            Unasked::FromUrl => peer.url_credentials.is_some(),
            Unasked::Any => true,
        };
        let found = if is_wanted { self.credentials(peer, &query)? } else { None };
        // Credentials that are empty, or that Basic cannot carry, may be meant for another scheme.
        Ok(found.map(|found| found.credentials).filter(|found| {
            !found.user().contains(&b':') && (!found.user().is_empty() || !found.password().is_empty())
        }))
    }
}

fn from_manager<T>(result: Result<T>) -> Result<T> {
    result.map_err(|error| set_apart(error, "a password"))
}
