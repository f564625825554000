//! What the server did and what the callers saw, in memory that does not grow during the run.

use std::collections::HashMap;
use std::fmt;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use urlopener::{CacheStatus, ErrorKind};

use crate::faults::Fault;
use crate::site::Page;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Event {
    Injected(Fault),
    /// The server gave up on a stall before the client did.
    StallOutlasted,
    /// The server is about to break a connection that many calls share, or just has.
    ConnectionBreaking,
    Succeeded,
    Failed,
    /// A call succeeded although one of its replies was spoiled.
    Recovered,
    Read(Page),
    Cached(CacheStatus),
    Error(ErrorKind),
}

#[derive(Default)]
struct Marks {
    spoiled: AtomicBool,
    posted: AtomicBool,
}

pub(crate) struct Ledger {
    counts: Mutex<HashMap<Event, usize>>,
    calls: Vec<Marks>,
}

impl Ledger {
    pub(crate) fn new(calls: usize) -> Ledger {
        Ledger { counts: Mutex::default(), calls: (0..calls).map(|_| Marks::default()).collect() }
    }

    pub(crate) fn note(&self, event: Event) {
        *self.counts.lock().unwrap().entry(event).or_default() += 1;
    }

    pub(crate) fn count(&self, event: Event) -> usize {
        self.counts.lock().unwrap().get(&event).copied().unwrap_or(0)
    }

    pub(crate) fn spoil(&self, call: usize) {
        self.calls[call].spoiled.store(true, SeqCst);
    }

    pub(crate) fn is_spoiled(&self, call: usize) -> bool {
        self.calls[call].spoiled.load(SeqCst)
    }

    /// Tells whether this is the first time that the call's POST arrived.
    pub(crate) fn post(&self, call: usize) -> bool {
        !self.calls[call].posted.swap(true, SeqCst)
    }
}

impl fmt::Display for Ledger {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let counts = self.counts.lock().unwrap();
        let mut lines: Vec<_> = counts.iter().map(|(event, count)| format!("{event:?}: {count}\n")).collect();
        lines.sort();
        f.write_str(&lines.concat())
    }
}
