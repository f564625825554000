//! The connections to one Redis server, and its pause after a failure.

use std::sync::{Arc, Mutex, MutexGuard};
use std::thread;
use std::time::{Duration, Instant};

use urlopener_core::{Error, ErrorKind, Phase, Result};
use urlopener_util::{Process, lock};

use super::address::{Address, Server};
use super::breaker::Breaker;
use super::protocol::{Command, Reply};
use super::session::{Limits, Session, cause_of};
use crate::LOG;

const MAX_IDLE: usize = 16;

/// How long a server that was a replica on a new connection is taken to be one still.
const REPLICA_MEMORY: Duration = Duration::from_secs(2);

pub(super) struct Node {
    pub(super) server: Server,
    pub(super) address: Arc<Address>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    idle: Vec<Session>,
    breaker: Breaker,
    /// When a new connection last led to a replica.
    was_replica: Option<Instant>,
    is_being_probed: bool,
    process: Process,
}

impl Node {
    pub(super) fn new(server: Server, address: Arc<Address>) -> Arc<Node> {
        Arc::new(Node { server, address, state: Mutex::default() })
    }

    pub(super) fn is_paused(&self) -> bool {
        self.state().breaker.is_paused(Instant::now())
    }

    /// The length of its latest pause, unless it has answered since.
    pub(super) fn last_pause(&self) -> Option<Duration> {
        self.state().breaker.last_pause()
    }

    /// Sends commands in one round trip. Returns `None` during a pause, and starts one if it fails.
    pub(super) fn exchange(
        self: &Arc<Self>,
        commands: &[Command],
        limits: &Limits,
    ) -> Result<Option<Vec<Reply>>> {
        limits.wait.check(Phase::Store)?;
        if !self.state().breaker.admit(Instant::now()) {
            return Ok(None);
        }
        match self.try_exchange(commands, limits) {
            Ok(replies) => Ok(Some(replies)),
            Err(error) if limits.caller_gave_up() => {
                self.probe(limits.in_background());
                Err(error)
            }
            Err(error) => Err(self.pause(&error)),
        }
    }

    /// As `exchange`, but it neither heeds a pause nor starts one.
    pub(super) fn try_exchange(&self, commands: &[Command], limits: &Limits) -> Result<Vec<Reply>> {
        let idle = self.state().idle.pop();
        if let Some(mut session) = idle {
            match session.exchange(commands, limits) {
                // After a failover the name leads to a new primary, and old connections to a replica.
                Ok(replies) if is_from_replica(&replies) && !self.is_known_replica() => self.close_idle(),
                Ok(replies) => {
                    self.succeeded(session);
                    return Ok(replies);
                }
                Err(error) if error.kind() == ErrorKind::Timeout => return Err(error),
                // The server may have closed an idle connection, or been restarted.
                Err(_) => {}
            }
        }
        let mut session = Session::open(&self.server, &self.address, limits)?;
        let replies = session.exchange(commands, limits)?;
        if is_from_replica(&replies) {
            self.state().was_replica = Some(Instant::now());
        }
        self.succeeded(session);
        Ok(replies)
    }

    fn is_known_replica(&self) -> bool {
        self.state().was_replica.is_some_and(|at| at.elapsed() < REPLICA_MEMORY)
    }

    fn succeeded(&self, session: Session) {
        let mut state = self.state();
        state.breaker.succeeded();
        if state.idle.len() < MAX_IDLE {
            state.idle.push(session);
        }
    }

    /// A caller who gave up early has not shown that the server is down. But if it is, and every caller
    /// has so short a timeout, they would all fail. So a thread finds out, with the store's own limit.
    fn probe(self: &Arc<Self>, limits: Limits) {
        if std::mem::replace(&mut self.state().is_being_probed, true) {
            return;
        }
        let node = self.clone();
        let work = move || {
            // Any reply will do, even that the user may not send this command.
            if let Err(error) = node.try_exchange(&[&[b"PING"]], &limits) {
                let error = node.pause(&error);
                log::warn!(target: LOG, "{error}");
            }
            node.state().is_being_probed = false;
        };
        if thread::Builder::new().name("urlopener-cache".into()).spawn(work).is_err() {
            self.state().is_being_probed = false;
        }
    }

    fn pause(&self, error: &Error) -> Error {
        let seconds = self.state().breaker.failed(Instant::now()).as_secs();
        self.close_idle();
        let message = format!("going without Redis at {} for {seconds} s: {}", self.server, cause_of(error));
        Error::new(ErrorKind::Other, message)
    }

    fn close_idle(&self) {
        // They are closed after the lock is released.
        let _idle = std::mem::take(&mut self.state().idle);
    }

    fn state(&self) -> MutexGuard<'_, State> {
        let mut state = lock(&self.state);
        // A forked child that used its parent's connections would read its parent's replies.
        if !state.process.is_current() {
            *state = State::default();
        }
        state
    }
}

fn is_from_replica(replies: &[Reply]) -> bool {
    replies.iter().any(|reply| matches!(reply.refusal_code(), Some("READONLY" | "MASTERDOWN")))
}
