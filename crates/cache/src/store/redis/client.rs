//! The store's commands, and the deletions that Redis has yet to confirm.
//!
//! A deletion that Redis did not confirm, for whatever reason, stays *pending*. Pending deletions
//! are sent again before every other command and by a thread, and their keys read as missing until
//! then. So a response that was invalidated during an outage is not served after it.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard};
use std::thread;
use std::time::Duration;

use urlopener_core::{Error, ErrorKind, Result};
use urlopener_util::{Process, lock};

use super::address::Address;
use super::cluster::{Cluster, Outcome};
use super::protocol::{Command, Reply};
use super::session::Limits;
use crate::LOG;

const MAX_PENDING: usize = 1024;
const RESEND_INTERVAL: Duration = Duration::from_secs(1);

pub(super) struct Client {
    cluster: Cluster,
    pending: Mutex<Pending>,
}

#[derive(Default)]
struct Pending {
    /// Each key with the serial number of its latest deletion, so that confirming one deletion does
    /// not clear a later one.
    keys: HashMap<String, u64>,
    last_serial: u64,
    has_thread: bool,
    process: Process,
}

impl Client {
    pub(super) fn new(address: Address) -> Arc<Client> {
        Arc::new(Client { cluster: Cluster::new(address), pending: Mutex::default() })
    }

    pub(super) fn address(&self) -> &Address {
        &self.cluster.seed.address
    }

    pub(super) fn is_paused(&self, name: &str) -> bool {
        self.cluster.is_paused(name)
    }

    /// Reads a value and renews its expiry. Returns `None` during a pause.
    pub(super) fn get(&self, name: &str, ttl_millis: u64, limits: &Limits) -> Result<Option<Reply>> {
        if self.is_paused(name) {
            return Ok(None);
        }
        self.send_pending(limits);
        if self.pending().keys.contains_key(name) {
            return Ok(None);
        }
        let (last, ttl) = (limits.max_value_size.min(i64::MAX as u64).to_string(), ttl_millis.to_string());
        // Unlike GET, this is bounded whatever another machine has stored.
        let read: Command = &[b"GETRANGE", name.as_bytes(), b"0", last.as_bytes()];
        let renew: Command = &[b"PEXPIRE", name.as_bytes(), ttl.as_bytes()];
        self.send(name, &[read, renew], limits)
    }

    pub(super) fn set(&self, name: &str, value: &[u8], ttl_millis: u64, limits: &Limits) -> Result<()> {
        self.send_pending(limits);
        let ttl = ttl_millis.to_string();
        match self.send(name, &[&[b"SET", name.as_bytes(), value, b"PX", ttl.as_bytes()]], limits)? {
            Some(_) => Ok(()),
            None => Err(Error::new(ErrorKind::Other, "Redis is not being used after a failure")),
        }
    }

    /// Sends a deletion once. Returns `false` during a pause.
    pub(super) fn try_delete(&self, name: &str, limits: &Limits) -> Result<bool> {
        Ok(self.send(name, &[&[b"DEL", name.as_bytes()]], limits)?.is_some())
    }

    /// During a pause this succeeds, provided that the deletion can be kept for later.
    pub(super) fn delete(self: &Arc<Self>, name: String, limits: &Limits) -> Result<()> {
        let result = self.try_delete(&name, limits);
        if let Ok(true) = result {
            return Ok(());
        }
        let mut pending = self.pending();
        if pending.keys.len() >= MAX_PENDING && !pending.keys.contains_key(&name) {
            let server = &self.address().server;
            let message = format!("{MAX_PENDING} deletions already wait for Redis at {server}");
            return Err(Error::new(ErrorKind::Other, message));
        }
        pending.last_serial += 1;
        let serial = pending.last_serial;
        pending.keys.insert(name, serial);
        let needs_thread = !std::mem::replace(&mut pending.has_thread, true);
        drop(pending);
        if needs_thread {
            self.send_pending_in_background(limits.in_background());
        }
        result.map(drop)
    }

    fn send(&self, name: &str, commands: &[Command], limits: &Limits) -> Result<Option<Reply>> {
        match self.cluster.send(name, commands, limits)? {
            Outcome::Answered(reply) => Ok(Some(reply)),
            Outcome::Refused(error) => Err(error),
            Outcome::Paused => Ok(None),
        }
    }

    /// Other machines would otherwise serve the old responses until this process next used the store.
    /// The thread ends when nothing is pending, or the store is dropped.
    fn send_pending_in_background(self: &Arc<Self>, limits: Limits) {
        let mut next = Some(self.clone());
        let work = move || {
            while let Some(client) = next {
                client.send_pending(&limits);
                let mut pending = client.pending();
                if pending.keys.is_empty() {
                    pending.has_thread = false;
                    return;
                }
                drop(pending);
                let weak = Arc::downgrade(&client);
                drop(client);
                thread::sleep(RESEND_INTERVAL);
                next = weak.upgrade();
            }
        };
        if thread::Builder::new().name("urlopener-cache".into()).spawn(work).is_err() {
            self.pending().has_thread = false;
        }
    }

    fn send_pending(&self, limits: &Limits) {
        if let Err(error) = self.try_to_send_pending(limits)
            && !limits.caller_gave_up()
        {
            log::warn!(target: LOG, "cannot remove cache entries: {error}");
        }
    }

    /// For each node one key goes first, so that a node that keeps refusing is not sent the whole list
    /// each time. Each key has a command of its own, since a cluster refuses a `DEL` across slots.
    fn try_to_send_pending(&self, limits: &Limits) -> Result<()> {
        let mut left = Vec::from_iter(self.pending().keys.clone());
        while let Some(first) = left.pop() {
            let node = self.cluster.owner(&first.0);
            let is_deleted = self.send_again(&first, limits)?;
            let batch = Vec::from_iter(
                left.extract_if(.., |(name, _)| Arc::ptr_eq(&self.cluster.owner(name), &node)),
            );
            if !is_deleted || batch.is_empty() {
                continue;
            }
            let words = Vec::from_iter(batch.iter().map(|(name, _)| [b"DEL", name.as_bytes()]));
            let commands = Vec::from_iter(words.iter().map(|words| &words[..]));
            for (deletion, reply) in batch.iter().zip(node.exchange(&commands, limits)?.unwrap_or_default()) {
                match reply.refusal_code() {
                    None => self.confirm(deletion),
                    Some("MOVED" | "ASK") => _ = self.send_again(deletion, limits)?,
                    Some(_) => {}
                }
            }
        }
        Ok(())
    }

    fn send_again(&self, deletion: &(String, u64), limits: &Limits) -> Result<bool> {
        let name = &deletion.0;
        let Outcome::Answered(_) = self.cluster.send(name, &[&[b"DEL", name.as_bytes()]], limits)? else {
            return Ok(false);
        };
        self.confirm(deletion);
        Ok(true)
    }

    fn confirm(&self, (name, serial): &(String, u64)) {
        let keys = &mut self.pending().keys;
        if keys.get(name) == Some(serial) {
            keys.remove(name);
        }
    }

    fn pending(&self) -> MutexGuard<'_, Pending> {
        let mut pending = lock(&self.pending);
        // A forked child has none of its parent's threads.
        if !pending.process.is_current() {
            (pending.process, pending.has_thread) = (Process::current(), false);
        }
        pending
    }
}
