//! The connections to one origin, and who dials the next.

use std::sync::{Arc, Condvar, Mutex, MutexGuard};
use std::task::Poll;
use std::time::Duration;

use urlopener_connect::{Connection, Dialer, Pool, WIRE_LOG};
use urlopener_core::support::lock;
use urlopener_core::{Error, ErrorKind, Phase, Request, Result, Wait};

use crate::engine::Room;
use crate::options::Settings;
use crate::session::{Limit, Seat, Session, Signal};

/// The pool keeps one of these for each connection key, so nothing is shared between origins.
#[derive(Default)]
pub(crate) struct Origin {
    state: Mutex<State>,
    dial_ended: Condvar,
}

#[derive(Default)]
struct State {
    /// With their serial numbers, oldest first. The oldest that has room is used.
    sessions: Vec<(u64, Arc<Session>)>,
    next_serial: u64,
    is_dialing: bool,
    version: Version,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Version {
    /// One caller dials, and the others wait to share its connection.
    #[default]
    Http2Expected,
    /// Each caller needs a connection of its own, so none waits. HTTP/2 is still offered.
    Http1Chosen,
    /// The server answered `HTTP_1_1_REQUIRED`.
    Http1Required,
}

pub(crate) enum Found {
    /// Connections made from now on have serial numbers from `next_serial`.
    Seat {
        seat: Seat,
        next_serial: u64,
    },
    Http1(Option<Connection>),
}

impl Origin {
    /// Finds room on a connection whose serial number is at least `oldest`, or makes a new one.
    pub(crate) fn find(
        &self,
        req: &Request,
        settings: Settings,
        mut oldest: u64,
        pool: &Pool,
        dialer: &Dialer<'_>,
    ) -> Result<Found> {
        let (first_allowed, mut connecting) = (oldest, None);
        loop {
            let mut state = self.state();
            if state.version == Version::Http1Required {
                drop(state);
                return Ok(Found::Http1(pool.take(dialer)));
            }
            let is_candidate =
                |(serial, session): &&(u64, Arc<Session>)| *serial >= oldest && session.settings == settings;
            if let Some((serial, session)) = state.sessions.iter().find(is_candidate).cloned() {
                let (next_serial, has_spares) = (state.next_serial, state.sessions.len() > 1);
                drop(state);
                match session.take_seat() {
                    Room::Free => {
                        if has_spares {
                            self.close_spare(serial, pool.max_idle_age());
                        }
                        log::debug!(target: WIRE_LOG, "* reusing an HTTP/2 connection");
                        return Ok(Found::Seat { seat: Seat::new(session, false), next_serial });
                    }
                    Room::Full => oldest = serial + 1,
                    Room::Unknown => {
                        await_greeting(&session, connecting.get_or_insert_with(|| connect_wait(req)))?
                    }
                    Room::Retired => self.state().sessions.retain(|(other, _)| *other != serial),
                }
            } else if state.version == Version::Http1Chosen {
                drop(state);
                return match pool.take(dialer) {
                    Some(idle) => Ok(Found::Http1(Some(idle))),
                    None => self.dial(req, settings, dialer, connecting),
                };
            } else if state.is_dialing {
                let wait = connecting.get_or_insert_with(|| connect_wait(req));
                let known = state.next_serial;
                drop(wait.until(Phase::Connect, &self.dial_ended, state, |state| {
                    !state.is_dialing || state.next_serial != known
                })?);
                oldest = first_allowed;
            } else {
                state.is_dialing = true;
                drop(state);
                let _turn = DialingTurn(self);
                return self.dial(req, settings, dialer, connecting);
            }
        }
    }

    pub(crate) fn require_http1(&self) {
        let mut state = self.state();
        state.version = Version::Http1Required;
        state.sessions.clear();
    }

    /// `waited` is the limit under which the caller has already waited for another's connection.
    fn dial(
        &self,
        req: &Request,
        settings: Settings,
        dialer: &Dialer<'_>,
        waited: Option<Wait>,
    ) -> Result<Found> {
        let mut conn = dialer.connect_for_http2(waited.unwrap_or_else(|| req.wait()))?;
        let poller = match req.scheme() == "http" || conn.is_http2() {
            true => conn.set_nonblocking().map_err(|cause| {
                let failed = Error::new(ErrorKind::Connect, "cannot prepare the socket for HTTP/2");
                failed.with_source(cause).with_phase(Phase::Connect)
            })?,
            false => None,
        };
        let Some(poller) = poller else {
            self.state().note(Version::Http1Chosen);
            return Ok(Found::Http1(Some(conn)));
        };
        log::debug!(target: WIRE_LOG, "* speaking HTTP/2");
        let session = Arc::new(Session::new(conn, poller, settings)?);
        let mut state = self.state();
        state.note(Version::Http2Expected);
        let serial = state.next_serial;
        state.sessions.push((serial, session.clone()));
        state.next_serial += 1;
        Ok(Found::Seat { seat: Seat::new(session, true), next_serial: serial + 1 })
    }

    /// The pool closes an origin's connections only when all are idle, so this looks at the newest,
    /// which is the last to be needed. Its requests, if it has any, are not affected.
    fn close_spare(&self, in_use: u64, max_age: Duration) {
        let Some((serial, session)) = self.state().sessions.last().filter(|last| last.0 != in_use).cloned()
        else {
            return;
        };
        let is_spare = session.with(|engine| engine.is_retired || engine.last_heard.elapsed() > max_age);
        if is_spare.unwrap_or(true) {
            self.state().sessions.retain(|(other, _)| *other != serial);
        }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        lock(&self.state)
    }
}

impl State {
    fn note(&mut self, chosen: Version) {
        if self.version != Version::Http1Required {
            self.version = chosen;
        }
    }
}

/// Ends a caller's turn to dial, even if its resolver or connector panics.
struct DialingTurn<'a>(&'a Origin);

impl Drop for DialingTurn<'_> {
    fn drop(&mut self) {
        self.0.state().is_dialing = false;
        self.0.dial_ended.notify_all();
    }
}

/// Waiting for another caller's connection counts as connecting.
fn connect_wait(req: &Request) -> Wait {
    match (req.connect_timeout(), req.idle_timeout()) {
        (Some(timeout), _) => req.wait().within(timeout, "connect_timeout"),
        (None, Some(timeout)) => req.wait().within(timeout, "idle_timeout"),
        (None, None) => req.wait(),
    }
}

/// Until the server has said how many streams it allows, it gets only one.
fn await_greeting(session: &Session, wait: &Wait) -> Result<()> {
    let limit = Limit { wait, phase: Phase::Connect, at_most: None };
    let greeted = session.wait(&Signal::new(), limit, |engine, cx| {
        engine.watch(cx);
        if engine.room() == Room::Unknown { Poll::Pending } else { Poll::Ready(()) }
    });
    greeted.map(drop)
}
