//! Choosing the entry for a request, without comparing it with every one.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::hash::RandomState;

use urlopener_core::Request;
use urlopener_core::http::StatusCode;
use urlopener_core::http::header::{AUTHORIZATION, IF_MODIFIED_SINCE, IF_NONE_MATCH};

use crate::matching::{Difference, Masked, Summary};
use crate::read::Entry;

pub(crate) struct Index {
    groups: Vec<Group>,
    /// Each group is listed once, under the rarest of its summary's keys.
    by_key: HashMap<u64, Vec<usize>>,
    hasher: RandomState,
    ignored: Vec<String>,
}

/// Entries that answer the same requests, and so are played in order.
struct Group {
    summary: Summary,
    fit: Fit,
    /// Their places in the file. There is at least one.
    entries: Vec<usize>,
    played: usize,
}

/// What decides between entries that all match. Threads, or a cache that holds something else, can
/// make a replay ask in another order than the recording did.
#[derive(PartialEq, Eq, Hash)]
struct Fit {
    /// A replay has no proxy to log in to, so it goes on to what came after the login.
    is_proxy_challenge: bool,
    /// A 304 with no body is of use only to a conditional request.
    needs_a_copy: bool,
    has_range: bool,
    has_login: bool,
}

/// The greater goes first.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Turn {
    Repeat(usize),
    Unplayed(Reverse<usize>),
}

impl Index {
    pub(crate) fn new(entries: &[Entry], ignored: Vec<String>) -> Index {
        let mut alike: HashMap<_, Vec<usize>> = HashMap::new();
        for (at, entry) in entries.iter().enumerate() {
            alike.entry((entry.request.summary(&ignored), Fit::of(entry))).or_default().push(at);
        }
        let groups =
            alike.into_iter().map(|((summary, fit), entries)| Group { summary, fit, entries, played: 0 });
        let (groups, hasher) = (Vec::from_iter(groups), RandomState::new());

        let keys = Vec::from_iter(groups.iter().map(|group| group.summary.keys(&hasher)));
        let mut counts: HashMap<u64, usize> = HashMap::new();
        for &key in keys.iter().flatten() {
            *counts.entry(key).or_default() += 1;
        }
        let mut by_key: HashMap<_, Vec<usize>> = HashMap::new();
        for (at, keys) in keys.into_iter().enumerate() {
            let rarest = keys.into_iter().min_by_key(|key| counts[key]);
            by_key.entry(rarest.unwrap_or_default()).or_default().push(at);
        }
        Index { groups, by_key, hasher, ignored }
    }

    pub(crate) fn ignored(&self) -> &[String] {
        &self.ignored
    }

    /// Takes the next entry for a request. If none matches, gives the nearest and how it differs.
    pub(crate) fn take(
        &mut self,
        req: &Request,
        masked: &Masked,
    ) -> Result<usize, Option<(Difference, usize)>> {
        let sent = masked.summary(&self.ignored);
        let keys = sent.keys(&self.hasher);
        let candidates = keys.iter().filter_map(|key| self.by_key.get(key)).flatten().copied();
        let matching = candidates.filter(|&at| self.groups[at].summary.difference(&sent).is_none());
        let best = matching.max_by_key(|&at| {
            let group = &self.groups[at];
            (group.summary.precision(), group.fit.rank(req, masked), group.turn())
        });
        let Some(best) = best else {
            let miss = |group: &Group| Some((group.summary.difference(&sent)?, group.entries[0]));
            return Err(self.groups.iter().filter_map(miss).max());
        };
        let group = &mut self.groups[best];
        group.played = group.entries.len().min(group.played + 1);
        Ok(group.entries[group.played - 1])
    }

    pub(crate) fn unplayed(&self) -> Vec<usize> {
        let groups = self.groups.iter().filter(|group| !group.fit.is_proxy_challenge);
        let mut left = Vec::from_iter(groups.flat_map(|group| &group.entries[group.played..]).copied());
        left.sort_unstable();
        left
    }

    pub(crate) fn rewind(&mut self) {
        for group in &mut self.groups {
            group.played = 0;
        }
    }
}

impl Group {
    fn turn(&self) -> Turn {
        match self.entries.get(self.played) {
            Some(&next) => Turn::Unplayed(Reverse(next)),
            None => Turn::Repeat(self.entries[self.played - 1]),
        }
    }
}

impl Fit {
    fn of(entry: &Entry) -> Fit {
        let (status, has_body) = match &entry.outcome {
            Ok(reply) => (Some(reply.status), reply.body.size() != Some(0)),
            Err(failure) => (failure.proxy_status, false),
        };
        Fit {
            is_proxy_challenge: status == Some(StatusCode::PROXY_AUTHENTICATION_REQUIRED),
            needs_a_copy: status == Some(StatusCode::NOT_MODIFIED) && !has_body,
            has_range: entry.request.range.is_some(),
            has_login: entry.has_login,
        }
    }

    /// The greater suits the request better.
    fn rank(&self, req: &Request, masked: &Masked) -> [bool; 4] {
        [
            !self.is_proxy_challenge,
            !self.needs_a_copy || is_conditional(req),
            self.has_range == masked.range.is_some(),
            self.has_login == req.has_header(AUTHORIZATION),
        ]
    }
}

pub(crate) fn is_conditional(req: &Request) -> bool {
    req.has_header(IF_NONE_MATCH) || req.has_header(IF_MODIFIED_SINCE)
}
