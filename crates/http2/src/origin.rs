//! Finding room on one of the connections to an origin, and who dials the next.

use std::fmt;
use std::sync::{Arc, Condvar, Mutex, MutexGuard};
use std::task::Poll;
use std::time::{Duration, Instant};

use urlopener_connect::{Connection, Dialer, Pool, ReplyLimits, WIRE_LOG};
use urlopener_core::http::Uri;
use urlopener_core::{Error, ErrorKind, Phase, Request, Result, Wait};
use urlopener_util::lock;

use crate::engine::Room;
use crate::options::{Http2, Settings};
use crate::session::{Limit, Seat, Session, Signal};

/// How often a caller that waits for a connection to drain asks whether it has been given up.
const DRAIN_CHECK: Duration = Duration::from_millis(250);

/// The pool keeps one of these for each connection key, beside the connections themselves.
#[derive(Default)]
pub(crate) struct Origin {
    state: Mutex<State>,
    dial_ended: Condvar,
}

#[derive(Default)]
struct State {
    is_dialing: bool,
    /// How many HTTP/2 connections have been made.
    dials: u64,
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

/// What [`find`] gives.
#[derive(Debug)]
pub enum Found {
    /// The server speaks HTTP/2.
    Http2(Place),
    /// The server wants HTTP/1.1, on this connection if there is one.
    Http1(Option<Connection>),
}

/// Room for one request on an HTTP/2 connection.
pub struct Place {
    pub(crate) seat: Seat,
    pub(crate) uri: Uri,
    pub(crate) origin: Arc<Origin>,
}

/// Finds room on a connection, one that was `opened_after` that time if it is set, or makes a new one.
pub fn find(
    http2: &Http2,
    req: &Request,
    uri: Uri,
    opened_after: Option<Instant>,
    pool: &Pool,
    dialer: &Dialer<'_>,
) -> Result<Found> {
    let settings = Settings::new(http2, &ReplyLimits::of(req));
    let origin = pool.note::<Origin>(dialer);
    let (mut full, mut connecting) = (Vec::<Arc<Session>>::new(), None);
    let _turn = loop {
        let mut state = origin.state();
        if state.version == Version::Http1Required {
            return Ok(Found::Http1(None));
        }
        let leased = pool.lease(dialer, |session: &Session, opened_at| {
            session.settings == settings
                && opened_after.is_none_or(|time| opened_at > time)
                && !full.iter().any(|other| std::ptr::eq(&**other, session))
        });
        if let Some((session, lease)) = leased {
            drop(state);
            match session.take_seat() {
                Room::Free => {
                    log::debug!(target: WIRE_LOG, "* reusing an HTTP/2 connection");
                    return Ok(Found::Http2(Place { seat: Seat::new(session, lease, false), uri, origin }));
                }
                Room::Full => full.push(session),
                Room::Unknown => {
                    await_room(&session, connecting.get_or_insert_with(|| connect_wait(req)), None)?
                }
                Room::Draining => await_room(&session, &req.wait(), Some(DRAIN_CHECK))?,
                Room::Retired => lease.discard(),
            }
        } else if state.version == Version::Http1Chosen {
            drop(state);
            if opened_after.is_none()
                && let Some(idle) = pool.take(dialer)
            {
                return Ok(Found::Http1(Some(idle)));
            }
            break None;
        } else if state.is_dialing {
            let wait = connecting.get_or_insert_with(|| connect_wait(req));
            let known = state.dials;
            drop(wait.until(Phase::Connect, &origin.dial_ended, state, |state| {
                !state.is_dialing || state.dials != known
            })?);
            full.clear();
        } else {
            state.is_dialing = true;
            break Some(DialingTurn(origin.clone()));
        }
    };

    // Time spent waiting for another caller's connection counts against the connect timeout.
    let mut conn = dialer.connect_for_http2(connecting.unwrap_or_else(|| req.wait()))?;
    let poller = match req.scheme() == "http" || conn.is_http2() {
        true => conn.set_nonblocking().map_err(|cause| {
            let failed = Error::new(ErrorKind::Connect, "cannot prepare the socket for HTTP/2");
            failed.with_source(cause).with_phase(Phase::Connect)
        })?,
        false => None,
    };
    let Some(mut poller) = poller else {
        origin.state().note(Version::Http1Chosen);
        return Ok(Found::Http1(Some(conn)));
    };
    log::debug!(target: WIRE_LOG, "* speaking HTTP/2");
    pool.share_wakers(&mut poller);
    let key = conn.key().clone();
    let session = Arc::new(Session::new(conn, poller, settings)?);
    let lease = pool.share(key, session.clone());
    let mut state = origin.state();
    state.note(Version::Http2Expected);
    state.dials += 1;
    drop(state);
    Ok(Found::Http2(Place { seat: Seat::new(session, lease, true), uri, origin }))
}

impl fmt::Debug for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Place").finish_non_exhaustive()
    }
}

impl Origin {
    pub(crate) fn require_http1(&self) {
        self.state().version = Version::Http1Required;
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
struct DialingTurn(Arc<Origin>);

impl Drop for DialingTurn {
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

/// Reads the connection until it is known whether it can take a request.
fn await_room(session: &Session, wait: &Wait, at_most: Option<Duration>) -> Result<()> {
    let limit = Limit { wait, phase: Phase::Connect, at_most };
    let known = session.wait(&Signal::new(), limit, |engine, cx| {
        engine.watch(cx);
        if matches!(engine.room(), Room::Unknown | Room::Draining) { Poll::Pending } else { Poll::Ready(()) }
    });
    known.map(drop)
}
