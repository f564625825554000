//! The connections to one Redis server, and what is done when it fails.
//!
//! A deletion that Redis did not confirm, for whatever reason, stays *pending*. Pending deletions
//! are sent again before every other command, and their keys read as missing until then. So a
//! response that was invalidated during an outage is not served after it.

use std::collections::HashMap;
use std::io;
use std::sync::{Arc, Mutex, MutexGuard};
use std::thread;
use std::time::{Duration, Instant};

use urlopener_connect::TlsConfig;
use urlopener_core::support::{Process, lock};
use urlopener_core::{CancelToken, Error, Phase, Wait};

use super::address::Address;
use super::breaker::Breaker;
use super::protocol::Reply;
use super::session::{Limits, Session};
use crate::LOG;

const MAX_IDLE: usize = 16;
const MAX_PENDING: usize = 1024;

/// After a failover the name leads to a new primary, while old connections lead to a replica. So a
/// connection that refuses writes is replaced, but no more often than this.
const READ_ONLY_RECONNECT: Duration = Duration::from_secs(2);

pub(super) struct Client {
    pub(super) address: Address,
    tls: Option<TlsConfig>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    idle: Vec<Session>,
    breaker: Breaker,
    /// Each key with the serial number of its latest deletion, so that confirming one deletion does
    /// not clear a later one.
    pending: HashMap<String, u64>,
    last_serial: u64,
    is_deleting_in_background: bool,
    process: Process,
}

impl Client {
    pub(super) fn new(address: Address, tls: Option<TlsConfig>) -> Arc<Client> {
        Arc::new(Client { address, tls, state: Mutex::default() })
    }

    pub(super) fn is_paused(&self) -> bool {
        self.state().breaker.is_paused(Instant::now())
    }

    /// Reads a value and renews its expiry. Returns `None` during a pause.
    pub(super) fn get(&self, name: &str, ttl_millis: u64, limits: &Limits) -> io::Result<Option<Reply>> {
        let (last, ttl) = (limits.max_value_size.min(i64::MAX as u64).to_string(), ttl_millis.to_string());
        self.run(limits, |session| {
            if self.state().pending.contains_key(name) {
                return Ok(Reply::Done);
            }
            // Unlike GET, this is bounded whatever another machine has stored.
            let read: &[&[u8]] = &[b"GETRANGE", name.as_bytes(), b"0", last.as_bytes()];
            let renew: &[&[u8]] = &[b"PEXPIRE", name.as_bytes(), ttl.as_bytes()];
            session.exchange(&self.address, [read, renew], limits).map(|[value, _]| value)
        })
    }

    pub(super) fn set(&self, name: &str, value: &[u8], ttl_millis: u64, limits: &Limits) -> io::Result<()> {
        let ttl = ttl_millis.to_string();
        let reply = self.command(&[b"SET", name.as_bytes(), value, b"PX", ttl.as_bytes()], limits)?;
        reply.map(drop).ok_or_else(|| io::Error::other("Redis is not being used after a failure"))
    }

    /// During a pause this succeeds, provided that the deletion can be kept for later.
    pub(super) fn delete(self: &Arc<Self>, name: String, limits: &Limits) -> io::Result<()> {
        let result = self.command(&[b"DEL", name.as_bytes()], limits);
        if let Ok(Some(_)) = result {
            return Ok(());
        }
        let mut state = self.state();
        if state.pending.len() >= MAX_PENDING && !state.pending.contains_key(&name) {
            let server = &self.address;
            return Err(io::Error::other(format!(
                "{MAX_PENDING} deletions already wait for Redis at {server}"
            )));
        }
        state.last_serial += 1;
        let serial = state.last_serial;
        state.pending.insert(name, serial);
        drop(state);
        if limits.wait.check(Phase::Store).is_err() {
            self.delete_in_background(limits);
        }
        result.map(drop)
    }

    /// Sends the pending deletions for a caller who cannot wait. Other machines would otherwise serve
    /// the old responses until this process next used the store.
    fn delete_in_background(self: &Arc<Self>, limits: &Limits) {
        if std::mem::replace(&mut self.state().is_deleting_in_background, true) {
            return;
        }
        let (client, limits) = (self.clone(), Limits { wait: Wait::unlimited(), ..*limits });
        let work = move || {
            loop {
                let sent_up_to = client.state().last_serial;
                let result = client.run(&limits, |_| Ok(Reply::Done));
                if let Err(error) = &result {
                    log::warn!(target: LOG, "cannot remove cache entries: {error}");
                }
                let mut state = client.state();
                if state.last_serial == sent_up_to || !matches!(result, Ok(Some(_))) {
                    return state.is_deleting_in_background = false;
                }
            }
        };
        if thread::Builder::new().name("urlopener-cache".into()).spawn(work).is_err() {
            self.state().is_deleting_in_background = false;
        }
    }

    fn command(&self, words: &[&[u8]], limits: &Limits) -> io::Result<Option<Reply>> {
        self.run(limits, |session| session.exchange(&self.address, [words], limits).map(|[reply]| reply))
    }

    /// Sends the pending deletions and then runs `exchange`, on an idle connection or a new one.
    /// Returns `None` during a pause, and an error for a refusal.
    fn run(
        &self,
        limits: &Limits,
        exchange: impl Fn(&mut Session) -> io::Result<Reply>,
    ) -> io::Result<Option<Reply>> {
        limits.wait.check(Phase::Store)?;
        let mut state = self.state();
        if !state.breaker.admit(Instant::now()) {
            return Ok(None);
        }
        let idle = state.idle.pop();
        drop(state);

        let on = |mut session: Session| {
            let deleted = self.send_pending_deletions(&mut session, limits)?;
            exchange(&mut session).map(|reply| (session, deleted, reply))
        };
        let on_new = || Session::open(&self.address, self.tls.as_ref(), limits).and_then(on);
        let result = match idle.map(on) {
            // The server may have closed an idle connection, or been restarted.
            Some(Err(error)) if error.kind() != io::ErrorKind::TimedOut => on_new(),
            Some(result) => result,
            None => on_new(),
        };
        let (session, deleted, reply) = result.map_err(|error| self.failed(error, limits))?;

        let is_read_only =
            |reply: &Reply| matches!(reply, Reply::Refused(why) if why.starts_with("READONLY"));
        let is_replaced = (is_read_only(&deleted) || is_read_only(&reply))
            && session.opened.elapsed() > READ_ONLY_RECONNECT;
        let mut state = self.state();
        state.breaker.succeeded();
        if !is_replaced && state.idle.len() < MAX_IDLE {
            state.idle.push(session);
        }
        match reply {
            // A refusal, such as for lack of memory, comes promptly and needs no pause.
            Reply::Refused(why) => Err(io::Error::other(format!("Redis at {} refused: {why}", self.address))),
            reply => Ok(Some(reply)),
        }
    }

    /// Returns Redis's refusal, if it refuses. One key goes first, so that a server that keeps
    /// refusing is not sent the whole list with each command.
    fn send_pending_deletions(&self, session: &mut Session, limits: &Limits) -> io::Result<Reply> {
        for count in [1, MAX_PENDING] {
            let batch: Vec<_> = self
                .state()
                .pending
                .iter()
                .take(count)
                .map(|(name, serial)| (name.clone(), *serial))
                .collect();
            if batch.is_empty() {
                break;
            }
            let words: Vec<_> =
                [&b"DEL"[..]].into_iter().chain(batch.iter().map(|(name, _)| name.as_bytes())).collect();
            if let [refusal @ Reply::Refused(_)] = session.exchange(&self.address, [&words], limits)? {
                return Ok(refusal);
            }
            let pending = &mut self.state().pending;
            for (name, serial) in batch {
                if pending.get(&name) == Some(&serial) {
                    pending.remove(&name);
                }
            }
        }
        Ok(Reply::Done)
    }

    /// Starts a pause, unless the caller's cancellation was the cause.
    fn failed(&self, error: io::Error, limits: &Limits) -> io::Error {
        if limits.wait.cancel_token().is_some_and(CancelToken::is_cancelled) {
            return error;
        }
        // The connection's own message would name a setting of the opener, which does not apply.
        let cause = match error.get_ref().and_then(|inner| inner.downcast_ref::<Error>()?.phase()) {
            _ if error.kind() != io::ErrorKind::TimedOut => error.to_string(),
            Some(Phase::Lookup) => "its name was not looked up in time (RedisStore::with_timeout)".into(),
            _ => "it did not answer in time (RedisStore::with_timeout)".into(),
        };
        let mut state = self.state();
        let (pause, idle) = (state.breaker.failed(Instant::now()), std::mem::take(&mut state.idle));
        drop((state, idle));
        io::Error::other(format!(
            "going without Redis at {} for {} s: {cause}",
            self.address,
            pause.as_secs()
        ))
    }

    fn state(&self) -> MutexGuard<'_, State> {
        let mut state = lock(&self.state);
        // A forked child that used its parent's connections would read its parent's replies.
        if !state.process.is_current() {
            (state.process, state.idle, state.is_deleting_in_background) =
                (Process::current(), Vec::new(), false);
        }
        state
    }
}
