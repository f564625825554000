//! What servers have accepted, so that later requests need no challenge.
//!
//! No password is kept here: only a keyed hash that tells whether the credentials at hand are the
//! ones that were accepted.

use std::hash::{BuildHasher, Hash, RandomState};
use std::sync::{Arc, Mutex};

use urlopener_core::{Origin, UrlScope};

use super::scheme::Terms;
use super::side::Peer;
use crate::digest::{DigestChallenge, DigestSession, NonceUse};
use crate::recent::Recent;
use crate::sync::lock;

const MAX_GRANTS_PER_SITE: usize = 8;
const MAX_SCOPES_PER_GRANT: usize = 32;
const MAX_SCOPE_PATH: usize = 1024;
const MAX_GRANT_SIZE: usize = 8 << 10;
const MAX_NONCES: usize = 4096;

pub(super) struct Memory {
    hasher: RandomState,
    /// By origin and by the credentials that the request brought, if any.
    sites: Mutex<Recent<(Origin, u64), Vec<Remembered>>>,
    /// Apart from `sites`, since a server may give one nonce to threads that have yet to log in,
    /// and takes a count that it sees twice for a replay.
    nonces: Mutex<Recent<u64, Arc<NonceUse>>>,
}

/// One user's way into one realm.
#[derive(Clone)]
pub(super) struct Grant {
    pub(super) realm: Option<String>,
    /// The fingerprint of the credentials and of their manager's revision.
    pub(super) holder: u64,
    pub(super) terms: Terms,
}

struct Remembered {
    grant: Grant,
    scopes: Vec<UrlScope>,
}

impl Grant {
    fn is(&self, other: &Grant) -> bool {
        self.holder == other.holder && self.realm == other.realm
    }

    fn is_small(&self) -> bool {
        self.realm.as_ref().map_or(0, String::len) + self.terms.size() <= MAX_GRANT_SIZE
    }
}

impl Memory {
    pub(super) fn new(max_sites: usize) -> Memory {
        Memory {
            hasher: RandomState::new(),
            sites: Mutex::new(Recent::new(max_sites)),
            nonces: Mutex::new(Recent::new(MAX_NONCES)),
        }
    }

    pub(super) fn fingerprint(&self, value: impl Hash) -> u64 {
        self.hasher.hash_one(value)
    }

    fn key(&self, peer: &Peer) -> (Origin, u64) {
        (peer.origin.clone(), self.fingerprint(&peer.own))
    }

    pub(super) fn session(&self, peer: &Peer, challenge: DigestChallenge) -> DigestSession {
        let key = self.fingerprint((&peer.origin, &challenge.nonce));
        let mut nonces = lock(&self.nonces);
        let used = nonces.get(&key).cloned().unwrap_or_default();
        nonces.insert(key, used.clone());
        DigestSession { challenge: Arc::new(challenge), used }
    }

    /// The grant whose scope fits the peer's URL most closely, and that scope.
    pub(super) fn recall(&self, peer: &Peer) -> Option<(Grant, UrlScope)> {
        let key = self.key(peer);
        let mut sites = lock(&self.sites);
        let (grant, scope) = sites
            .get(&key)?
            .iter()
            .flat_map(|known| known.scopes.iter().map(|scope| (&known.grant, scope)))
            .filter(|(_, scope)| scope.contains(peer.query.url()))
            .max_by_key(|(_, scope)| scope.path().len())?;
        Some((grant.clone(), scope.clone()))
    }

    /// Stores the grant's latest terms, and adds to the scopes where it applies.
    pub(super) fn remember(&self, peer: &Peer, grant: Grant, mut added: Vec<UrlScope>) {
        if !grant.is_small() {
            return;
        }
        added.retain(|scope| scope.path().len() <= MAX_SCOPE_PATH);
        let key = self.key(peer);
        let mut sites = lock(&self.sites);
        let mut site = sites.remove(&key).unwrap_or_default();
        site.iter_mut().for_each(|known| known.scopes.retain(|scope| !added.contains(scope)));
        let before = site.iter().position(|known| known.grant.is(&grant));
        let mut scopes = before.map(|at| site.remove(at).scopes).unwrap_or_default();
        scopes.extend(added);
        keep_last(&mut scopes, MAX_SCOPES_PER_GRANT);
        site.push(Remembered { grant, scopes });
        site.retain(|known| !known.scopes.is_empty());
        keep_last(&mut site, MAX_GRANTS_PER_SITE);
        sites.insert(key, site);
    }

    /// Stops using a grant for one scope, or for all.
    pub(super) fn forget(&self, peer: &Peer, grant: &Grant, only: Option<&UrlScope>) {
        let key = self.key(peer);
        if let Some(site) = lock(&self.sites).get(&key) {
            for known in site.iter_mut().filter(|known| known.grant.is(grant)) {
                known.scopes.retain(|scope| only.is_some_and(|only| only != scope));
            }
            site.retain(|known| !known.scopes.is_empty());
        }
    }
}

fn keep_last<T>(items: &mut Vec<T>, count: usize) {
    items.drain(..items.len().saturating_sub(count));
}
