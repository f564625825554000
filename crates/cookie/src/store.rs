//! The cookies of a jar, indexed so that no operation walks those of other sites.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::SystemTime;

use urlopener_core::{Error, ErrorKind, Result, Url};

use crate::cookie::{Cookie, Key, invalid};
use crate::host::{self, Channel};
use crate::path;
use crate::skipped::SkippedLines;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Limits {
    pub(crate) max_cookie_size: u64,
    pub(crate) max_cookies_per_site: usize,
    pub(crate) max_cookies: usize,
    /// Whether a file with a line that cannot be loaded is refused whole.
    pub(crate) strict_loading: bool,
}

impl Default for Limits {
    fn default() -> Limits {
        Limits {
            max_cookie_size: 4096,
            max_cookies_per_site: 180,
            max_cookies: 100_000,
            strict_loading: false,
        }
    }
}

/// The tick at which a cookie was first stored, which gives its place in the order of creation.
type Id = u64;
/// A count of stores and lookups. Unlike the clock, it never stands still or goes back.
type Tick = u64;

struct Entry {
    cookie: Cookie,
    /// A lookup writes only this, so that lookups can share the lock.
    used: AtomicU64,
    /// What `used` was when the entry took its place in the queues for eviction.
    queued: Tick,
}

#[derive(Default)]
pub(crate) struct Store {
    limits: Limits,
    pub(crate) skipped: SkippedLines,
    ticks: AtomicU64,
    entries: BTreeMap<Id, Entry>,
    by_domain: HashMap<Box<str>, BTreeMap<Key, Id>>,
    by_expiry: BTreeSet<(SystemTime, Id)>,
    /// The next to be evicted comes first.
    queue: BTreeSet<(Tick, Id)>,
    /// The same for each site, with its `Secure` cookies last.
    site_queues: HashMap<Box<str>, BTreeSet<(bool, Tick, Id)>>,
}

impl Store {
    pub(crate) fn new(limits: Limits) -> Store {
        Store { limits, ..Store::default() }
    }

    pub(crate) fn limits(&self) -> Limits {
        self.limits
    }

    pub(crate) fn set_limits(&mut self, limits: Limits, now: SystemTime) {
        self.limits = limits;
        self.remove_expired(now);
        for site in self.site_queues.keys().cloned().collect::<Vec<_>>() {
            self.evict_from(&site);
        }
        self.evict();
    }

    /// Counts expired cookies too, until they are removed.
    pub(crate) fn len(&self) -> usize {
        self.entries.len()
    }

    /// The live cookies, oldest first.
    pub(crate) fn all(&self, now: SystemTime) -> impl Iterator<Item = &Cookie> {
        self.entries.values().map(|entry| &entry.cookie).filter(move |cookie| !cookie.is_expired(now))
    }

    /// The cookies to send, in the order of RFC 6265 §5.4. They count as used.
    pub(crate) fn select(&self, url: &Url, channel: Channel, now: SystemTime) -> Vec<&Cookie> {
        let domains = host::of_http(url).into_iter().flat_map(host::and_parents);
        let mut found: Vec<(Id, &Entry)> = (domains.filter_map(|domain| self.by_domain.get(domain)))
            .flat_map(BTreeMap::values)
            .filter_map(|id| Some((*id, self.entries.get(id)?)))
            .filter(|(_, entry)| !entry.cookie.is_expired(now) && entry.cookie.is_for(url, channel))
            .collect();
        found.sort_unstable_by_key(|(id, entry)| (Reverse(path::length(entry.cookie.path())), *id));
        let tick = self.ticks.fetch_add(1, Relaxed);
        found.iter().for_each(|(_, entry)| entry.used.store(tick, Relaxed));
        found.into_iter().map(|(_, entry)| &entry.cookie).collect()
    }

    /// Stores a cookie that came over `channel`. An expired one only deletes the one that it replaces.
    pub(crate) fn insert(&mut self, cookie: Cookie, channel: Channel, now: SystemTime) -> Result<()> {
        self.check_size(&cookie)?;
        self.remove_expired(now);
        if channel == Channel::Plain && self.secure_neighbours(&cookie).any(|secure| cookie.shadows(secure)) {
            return Err(invalid("it would shadow a Secure cookie, and did not come over https"));
        }
        let tick = self.ticks.fetch_add(1, Relaxed);
        // A replacement keeps the old cookie's age (RFC 6265 §5.3, step 11).
        let id = self.id_of(&cookie).unwrap_or(tick);
        self.unlink(id);
        self.skipped.forget(&cookie);
        if cookie.is_expired(now) {
            return Ok(());
        }
        let site = host::site(cookie.domain()).to_owned();
        self.link(id, cookie, tick);
        self.evict_from(&site);
        if !self.entries.contains_key(&id) {
            return Err(self.site_is_full(&site));
        }
        self.evict();
        if self.entries.contains_key(&id) { Ok(()) } else { Err(self.jar_is_full()) }
    }

    /// Stores a cookie that is not here yet, but fails where that would evict another.
    pub(crate) fn insert_if_room(&mut self, cookie: &Cookie, now: SystemTime) -> Result<()> {
        self.check_size(cookie)?;
        let site = host::site(cookie.domain());
        match self.id_of(cookie) {
            Some(_) => Ok(()),
            None if self.site_len(site) >= self.limits.max_cookies_per_site => Err(self.site_is_full(site)),
            None if self.len() >= self.limits.max_cookies => Err(self.jar_is_full()),
            None => self.insert(cookie.clone(), Channel::Secure, now),
        }
    }

    fn check_size(&self, cookie: &Cookie) -> Result<()> {
        let limit = self.limits.max_cookie_size;
        if (cookie.name_bytes().len() + cookie.value_bytes().len()) as u64 > limit {
            return Err(too_large(format!("a cookie has more than {limit} bytes (max_cookie_size)")));
        }
        Ok(())
    }

    /// Removes the cookie that this one would replace, if `is_wanted` agrees.
    pub(crate) fn remove_if(
        &mut self,
        cookie: &Cookie,
        is_wanted: impl FnOnce(&Cookie) -> bool,
    ) -> Option<Cookie> {
        let id = self
            .id_of(cookie)
            .filter(|id| self.entries.get(id).is_some_and(|entry| is_wanted(&entry.cookie)))?;
        self.unlink(id)
    }

    pub(crate) fn remove_expired(&mut self, now: SystemTime) {
        while let Some(&(_, id)) = self.by_expiry.first().filter(|(expires, _)| *expires <= now) {
            self.unlink(id);
        }
    }

    pub(crate) fn into_cookies(self) -> impl Iterator<Item = Cookie> {
        self.entries.into_values().map(|entry| entry.cookie)
    }

    fn id_of(&self, cookie: &Cookie) -> Option<Id> {
        self.by_domain.get(cookie.domain())?.get(&cookie.key()).copied()
    }

    fn site_len(&self, site: &str) -> usize {
        self.site_queues.get(site).map_or(0, BTreeSet::len)
    }

    fn secure_neighbours(&self, cookie: &Cookie) -> impl Iterator<Item = &Cookie> {
        let queue = self.site_queues.get(host::site(cookie.domain()));
        let secure = queue.into_iter().flat_map(|queue| queue.range((true, 0, 0)..));
        secure.filter_map(|(_, _, id)| Some(&self.entries.get(id)?.cookie))
    }

    fn evict_from(&mut self, site: &str) {
        while self.site_len(site) > self.limits.max_cookies_per_site
            && let Some(&(_, _, id)) = self.site_queues.get(site).and_then(BTreeSet::first)
        {
            self.evict_or_requeue(id);
        }
    }

    fn evict(&mut self) {
        while self.len() > self.limits.max_cookies
            && let Some(&(_, id)) = self.queue.first()
        {
            self.evict_or_requeue(id);
        }
    }

    /// A cookie that was used since it was queued moves to its true place. Each move is paid for by
    /// a lookup, so eviction stays logarithmic on average.
    fn evict_or_requeue(&mut self, id: Id) {
        let Some(entry) = self.entries.get(&id) else { return };
        let (used, queued) = (entry.used.load(Relaxed), entry.queued);
        if let Some(cookie) = self.unlink(id)
            && used != queued
        {
            self.link(id, cookie, used);
        }
    }

    fn link(&mut self, id: Id, cookie: Cookie, used: Tick) {
        let site = host::site(cookie.domain());
        self.by_domain.entry(cookie.domain().into()).or_default().insert(cookie.key(), id);
        self.by_expiry.extend(cookie.expires().map(|expires| (expires, id)));
        self.queue.insert((used, id));
        self.site_queues.entry(site.into()).or_default().insert((cookie.is_secure(), used, id));
        self.entries.insert(id, Entry { cookie, used: used.into(), queued: used });
    }

    fn unlink(&mut self, id: Id) -> Option<Cookie> {
        let Entry { cookie, queued, .. } = self.entries.remove(&id)?;
        if let Some(keys) = self.by_domain.get_mut(cookie.domain()) {
            keys.remove(&cookie.key());
            if keys.is_empty() {
                self.by_domain.remove(cookie.domain());
            }
        }
        if let Some(expires) = cookie.expires() {
            self.by_expiry.remove(&(expires, id));
        }
        self.queue.remove(&(queued, id));
        let site = host::site(cookie.domain());
        if let Some(queue) = self.site_queues.get_mut(site) {
            queue.remove(&(cookie.is_secure(), queued, id));
            if queue.is_empty() {
                self.site_queues.remove(site);
            }
        }
        Some(cookie)
    }

    fn site_is_full(&self, site: &str) -> Error {
        let limit = self.limits.max_cookies_per_site;
        too_large(format!("{site} would have more than {limit} cookies (max_cookies_per_site)"))
    }

    fn jar_is_full(&self) -> Error {
        too_large(format!("the jar would have more than {} cookies (max_cookies)", self.limits.max_cookies))
    }
}

fn too_large(message: String) -> Error {
    Error::new(ErrorKind::TooLarge, message)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;
    use crate::cookie::time_at;

    fn names<'a>(cookies: impl IntoIterator<Item = &'a Cookie>) -> String {
        cookies.into_iter().map(Cookie::name).collect()
    }

    #[test]
    fn max_age_counts_from_arrival_and_ends_on_the_instant() {
        let (mut store, url) = (Store::default(), "http://a.test/".parse().unwrap());
        let cookie = crate::set_cookie::parse(b"a=1; Max-Age=60", &url, Channel::Plain, time_at(1000));
        store.insert(cookie.unwrap(), Channel::Plain, time_at(1000)).unwrap();
        assert_eq!(names(store.select(&url, Channel::Plain, time_at(1059))), "a");
        assert_eq!(names(store.select(&url, Channel::Plain, time_at(1060))), "");
    }

    #[test]
    fn an_expired_cookie_makes_room_before_a_live_one_and_guards_no_name() {
        let mut store = Store::new(Limits { max_cookies: 2, ..Limits::default() });
        let cookie = |name| Cookie::new(name, "", "a.test").unwrap();
        store.insert(cookie("a"), Channel::Secure, time_at(0)).unwrap();
        let brief = cookie("b").with_secure(true).with_expires(time_at(5));
        store.insert(brief, Channel::Secure, time_at(0)).unwrap();
        store.insert(cookie("b").with_path("/b"), Channel::Plain, time_at(5)).unwrap();
        assert_eq!(names(store.all(time_at(5))), "ab");
    }

    /// The rules again, on a plain list of cookies with the step of their last use.
    #[derive(Default)]
    struct Model(Vec<(Cookie, usize)>);

    impl Model {
        fn insert(&mut self, cookie: Cookie, step: usize, limits: Limits) {
            let site = host::site(cookie.domain()).to_owned();
            let is_same = |old: &Cookie| old.domain() == cookie.domain() && old.key() == cookie.key();
            self.0.retain(|(old, _)| !old.is_expired(time_at(step as u64)));
            match self.0.iter().position(|(old, _)| is_same(old)) {
                Some(at) => self.0[at] = (cookie, step),
                None => self.0.push((cookie, step)),
            }
            self.0.retain(|(old, _)| !old.is_expired(time_at(step as u64)));
            let in_site = (0..self.0.len()).filter(|&at| host::site(self.0[at].0.domain()) == site);
            if in_site.clone().count() > limits.max_cookies_per_site {
                self.0.remove(in_site.min_by_key(|&at| (self.0[at].0.is_secure(), self.0[at].1)).unwrap());
            }
            if self.0.len() > limits.max_cookies {
                self.0.remove((0..self.0.len()).min_by_key(|&at| self.0[at].1).unwrap());
            }
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { cases: 64, rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn the_indexes_agree_with_a_plain_list(
            steps in prop::collection::vec(
                (0..4usize, "[a-d]", 0..5usize, any::<bool>(), prop::option::of(0..100u64)),
                0..100,
            ),
        ) {
            let limits = Limits { max_cookies_per_site: 4, max_cookies: 7, ..Limits::default() };
            let (mut store, mut model) = (Store::new(limits), Model::default());
            for (step, (action, name, domain, secure, expires)) in steps.into_iter().enumerate() {
                let domain = ["a.test", ".a.test", "www.a.test", "b.test", "c.test"][domain];
                let now = time_at(step as u64);
                if action == 0 {
                    let url = format!("https://{}/", domain.trim_start_matches('.')).parse().unwrap();
                    let live = model.0.iter_mut().filter(|(cookie, _)| !cookie.is_expired(now));
                    let sent = live.filter(|(cookie, _)| cookie.is_for(&url, Channel::Secure));
                    let expected: Vec<_> = sent.map(|(cookie, used)| { *used = step; &*cookie }).collect();
                    prop_assert_eq!(store.select(&url, Channel::Secure, now), expected);
                } else {
                    let cookie = Cookie::new(name, "", domain).unwrap();
                    let cookie = cookie.with_secure(secure).with_expires(expires.map(time_at));
                    model.insert(cookie.clone(), step, limits);
                    let _ = store.insert(cookie, Channel::Secure, now);
                    prop_assert!(store.all(now).eq(model.0.iter().map(|(cookie, _)| cookie)));
                }
            }
            for (cookie, _) in &model.0 {
                store.remove_if(cookie, |_| true);
            }
            prop_assert!(store.by_domain.is_empty() && store.site_queues.is_empty());
            prop_assert!(store.by_expiry.is_empty() && store.queue.is_empty());
        }
    }
}
