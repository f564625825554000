//! What servers have accepted, so that later requests need no challenge.
//!
//! No password is kept here: only a keyed hash that tells whether the credentials at hand are the
//! ones that were accepted.

use std::hash::{BuildHasher, Hash, RandomState};
use std::num::NonZeroUsize;
use std::sync::{Arc, Mutex};

use lru::LruCache;
use urlopener_core::{Origin, UrlScope};
use urlopener_util::lock;

use super::scheme::Terms;
use super::side::Peer;
use crate::digest::{DigestChallenge, DigestSession, NonceUse};
use crate::ntlm::Lockout;

const MAX_GRANTS_PER_SITE: usize = 8;
const MAX_SCOPES_PER_GRANT: usize = 32;
const MAX_SCOPE_PATH: usize = 1024;
const MAX_GRANT_SIZE: usize = 8 << 10;
const MAX_COUNTERS: NonZeroUsize = NonZeroUsize::new(4096).unwrap();

/// An origin, and the fingerprint of the credentials in the URL, if any.
type Site = (Origin, u64);

pub(super) struct Memory {
    hasher: RandomState,
    /// `None` if nothing is to be remembered.
    sites: Option<Mutex<LruCache<Site, Vec<Remembered>>>>,
    /// Apart from `sites`, since a server may give one nonce to threads that have yet to log in,
    /// and takes a count that it sees twice for a replay.
    nonces: Mutex<LruCache<u64, Arc<NonceUse>>>,
    lockouts: Mutex<LruCache<u64, Arc<Lockout>>>,
}

/// One user's way into one realm.
#[derive(Clone)]
pub(super) struct Grant {
    pub(super) realm: Option<String>,
    /// Of the credentials and of their manager's revision.
    pub(super) fingerprint: u64,
    pub(super) terms: Terms,
}

/// A scope in which a grant was accepted.
#[derive(Clone)]
pub(super) struct Space {
    pub(super) scope: UrlScope,
    /// The grant has since met a challenge there. It is no longer sent, but still keeps Basic out.
    pub(super) is_retired: bool,
}

struct Remembered {
    grant: Grant,
    spaces: Vec<Space>,
}

impl Grant {
    fn is(&self, other: &Grant) -> bool {
        self.fingerprint == other.fingerprint && self.realm == other.realm
    }

    fn is_small(&self) -> bool {
        self.realm.as_ref().map_or(0, String::len) + self.terms.size() <= MAX_GRANT_SIZE
    }
}

impl Memory {
    pub(super) fn new(max_sites: usize) -> Memory {
        Memory {
            hasher: RandomState::new(),
            sites: NonZeroUsize::new(max_sites).map(|max| Mutex::new(LruCache::sparse(max))),
            nonces: Mutex::new(LruCache::sparse(MAX_COUNTERS)),
            lockouts: Mutex::new(LruCache::sparse(MAX_COUNTERS)),
        }
    }

    pub(super) fn fingerprint(&self, value: impl Hash) -> u64 {
        self.hasher.hash_one(value)
    }

    fn site(&self, peer: &Peer) -> Site {
        (peer.origin.clone(), self.fingerprint(&peer.url_credentials))
    }

    pub(super) fn session(&self, peer: &Peer, challenge: DigestChallenge) -> DigestSession {
        let mut nonces = lock(&self.nonces);
        let used = nonces.get_or_insert_mut(self.fingerprint((&peer.origin, &challenge.nonce)), Arc::default);
        if !used.process.is_current() {
            *used = Arc::default();
        }
        DigestSession { challenge: Arc::new(challenge), used: used.clone() }
    }

    /// The count of this peer's refusals of the credentials with this fingerprint.
    pub(super) fn lockout(&self, peer: &Peer, fingerprint: u64) -> Arc<Lockout> {
        lock(&self.lockouts)
            .get_or_insert(self.fingerprint((&peer.origin, fingerprint)), Arc::default)
            .clone()
    }

    /// The grant whose scope fits the peer's URL most closely.
    pub(super) fn recall(&self, peer: &Peer) -> Option<(Grant, Space)> {
        let key = self.site(peer);
        let mut sites = lock(self.sites.as_ref()?);
        let (grant, space) = sites
            .get(&key)?
            .iter()
            .flat_map(|known| known.spaces.iter().map(|space| (&known.grant, space)))
            .filter(|(_, space)| space.scope.contains(peer.query.url()))
            .max_by_key(|(_, space)| space.scope.path().len())?;
        Some((grant.clone(), space.clone()))
    }

    /// Stores the grant's latest terms, and adds to the scopes where it applies.
    pub(super) fn remember(&self, peer: &Peer, grant: Grant, mut added: Vec<UrlScope>) {
        let Some(sites) = self.sites.as_ref().filter(|_| grant.is_small()) else { return };
        added.retain(|scope| scope.path().len() <= MAX_SCOPE_PATH);
        let key = self.site(peer);
        let mut sites = lock(sites);
        let site = sites.get_or_insert_mut(key, Vec::new);
        site.iter_mut().for_each(|known| known.spaces.retain(|space| !added.contains(&space.scope)));
        let before = site.iter().position(|known| known.grant.is(&grant));
        let mut spaces = before.map(|at| site.remove(at).spaces).unwrap_or_default();
        spaces.extend(added.into_iter().map(|scope| Space { scope, is_retired: false }));
        keep_last(&mut spaces, MAX_SCOPES_PER_GRANT);
        site.push(Remembered { grant, spaces });
        site.retain(|known| !known.spaces.is_empty());
        keep_last(site, MAX_GRANTS_PER_SITE);
    }

    /// Stops sending a grant to one scope, or to all.
    pub(super) fn retire(&self, peer: &Peer, grant: &Grant, only: Option<&UrlScope>) {
        let (key, Some(sites)) = (self.site(peer), &self.sites) else { return };
        let mut sites = lock(sites);
        let Some(known) = sites.get_mut(&key).into_iter().flatten().find(|known| known.grant.is(grant))
        else {
            return;
        };
        known.spaces.retain_mut(|space| {
            space.is_retired |= only.is_none_or(|only| *only == space.scope);
            !space.is_retired || !matches!(grant.terms, Terms::Basic)
        });
    }
}

fn keep_last<T>(items: &mut Vec<T>, count: usize) {
    items.drain(..items.len().saturating_sub(count));
}
