//! Passwords by host, place and realm.

use std::collections::{BTreeMap, HashMap};

use urlopener_core::url::Host;
use urlopener_core::{Credentials, Origin, Result};

use super::PasswordQuery;
use super::place::{Place, lies_below};

#[derive(Default)]
pub(super) struct Table {
    sites: HashMap<Host, Site>,
    last_revision: u64,
}

#[derive(Default)]
struct Site {
    places: HashMap<Place, Realms>,
    /// No longer prefix of a URL's path is looked up, which keeps a huge path cheap.
    longest_path: usize,
    revision: u64,
}

pub(super) type Realms = BTreeMap<Option<String>, Entry>;

pub(super) struct Entry {
    pub(super) credentials: Credentials,
    pub(super) prior: Prior,
}

/// Whether an entry is sent without waiting for a challenge.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Prior {
    No,
    WhileAccepted,
    Always,
}

impl Table {
    pub(super) fn insert(&mut self, realm: Option<&str>, uri: &str, entry: Entry) -> Result<()> {
        let (host, place) = Place::parse(uri)?;
        let site = self.sites.entry(host).or_insert_with(|| {
            self.last_revision += 1;
            Site { revision: self.last_revision, ..Site::default() }
        });
        site.longest_path = site.longest_path.max(place.path.len());
        site.places.entry(place).or_default().insert(realm.map(str::to_owned), entry);
        Ok(())
    }

    pub(super) fn remove(&mut self, realm: Option<&str>, uri: &str) -> Result<bool> {
        let (host, place) = Place::parse(uri)?;
        let Some(site) = self.sites.get_mut(&host) else { return Ok(false) };
        let Some(realms) = site.places.get_mut(&place) else { return Ok(false) };
        if realms.remove(&realm.map(str::to_owned)).is_none() {
            return Ok(false);
        }
        if realms.is_empty() {
            site.places.remove(&place);
        }
        self.last_revision += 1;
        site.revision = self.last_revision;
        if site.places.is_empty() {
            self.sites.remove(&host);
        }
        Ok(true)
    }

    pub(super) fn host_count(&self) -> usize {
        self.sites.len()
    }

    pub(super) fn clear(&mut self) {
        self.sites = HashMap::new();
    }

    pub(super) fn revision(&self, query: &PasswordQuery) -> u64 {
        Origin::of(query.url())
            .and_then(|origin| self.sites.get(origin.host()))
            .map_or(0, |site| site.revision)
    }

    /// The entries that were added with exactly this URI.
    pub(super) fn at(&mut self, uri: &str) -> Result<Option<&mut Realms>> {
        let (host, place) = Place::parse(uri)?;
        Ok(self.sites.get_mut(&host).and_then(|site| site.places.get_mut(&place)))
    }

    /// Offers `pick` the entries of each place that covers the URL, the narrowest place first.
    pub(super) fn search<T>(
        &mut self,
        query: &PasswordQuery,
        mut pick: impl FnMut(&mut Realms) -> Option<T>,
    ) -> Option<T> {
        let url = query.url();
        let origin = Origin::of(url)?;
        let site = self.sites.get_mut(origin.host())?;

        let mut servers = vec![(Some(origin.scheme().to_owned()), origin.port())];
        if !query.is_downgraded {
            servers.push((None, origin.port()));
            if url.port().is_none() {
                servers.push((None, None));
            }
        }
        let path = url.path();
        let ends = path.rmatch_indices('/').map(|(at, _)| at);
        for end in [path.len()].into_iter().chain(ends).filter(|&end| end <= site.longest_path) {
            for (scheme, port) in servers.iter().cloned() {
                let place = Place { scheme, port, path: path[..end].to_owned() };
                let realms = site.places.get_mut(&place).filter(|_| lies_below(url, &origin, &place.path));
                if let Some(picked) = realms.and_then(&mut pick) {
                    return Some(picked);
                }
            }
        }
        None
    }

    pub(super) fn find(&mut self, query: &PasswordQuery, realm: &Option<String>) -> Option<Credentials> {
        self.search(query, |realms| {
            realms.get(realm).map(|entry| &entry.credentials).filter(|found| query.admits(found)).cloned()
        })
    }
}
