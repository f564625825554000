//! One connection that many threads share, and how they wait on it.
//!
//! One lock covers h2 and the socket, and nobody waits while holding it. Whoever holds it writes
//! what is due, unless a woken waiter is about to take it: that one writes, so that the requests of
//! many threads leave together. A caller that needs something from the server goes round this loop:
//!
//! ```text
//! has it come? ── yes ──► leave, waking another waiter if nobody is left to poll
//!      │ no
//!      ├── another is polling ─────► park until woken
//!      ├── more may be readable ───► read for one turn, and wake those whose frames came
//!      └── otherwise ──────────────► poll the socket, outside the lock
//! ```

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, TryLockError};
use std::task::{Context, Poll, Waker};
use std::thread;
use std::time::{Duration, Instant};

use urlopener_connect::{Connection, ConnectionInfo, Lease, Poller};
use urlopener_core::{Error, ErrorKind, Phase, Result, Wait};
use urlopener_util::{Process, lock};

use crate::engine::{Engine, Room};
use crate::options::Settings;
use crate::waiters::{Flag, Waiters};

/// A mutex is not fair. After this many turns of reading in a row, those who want it get a pause.
const TURNS_BEFORE_PAUSE: u32 = 3;
const PAUSE: Duration = Duration::from_micros(200);
/// A connection that nobody has read for this long is not in the middle of a download.
const UNREAD: Duration = Duration::from_millis(100);

pub(crate) struct Session {
    state: Mutex<State>,
    /// Threads that are blocked on the lock.
    contenders: AtomicUsize,
    poller: Poller,
    process: Process,
    pub(crate) settings: Settings,
    pub(crate) info: ConnectionInfo,
}

struct State {
    engine: Engine,
    waiters: Waiters,
}

impl State {
    fn catch_up(&mut self) {
        if self.waiters.is_empty() && !self.engine.is_closed() {
            self.engine.receive_if_any();
        }
    }

    /// Nobody reads while another polls, since the poller could not see what TLS then held back.
    fn read_turn(&mut self) {
        if !self.waiters.has_poller() && !self.engine.is_closed() {
            self.engine.retry_write();
            self.engine.receive(!self.waiters.is_empty());
        }
    }
}

/// What wakes one caller.
pub(crate) struct Signal {
    flag: Arc<Flag>,
    waker: Waker,
}

impl Signal {
    pub(crate) fn new() -> Signal {
        let flag = Arc::<Flag>::default();
        Signal { waker: flag.clone().into(), flag }
    }
}

/// When a wait ends without what it was for.
pub(crate) struct Limit<'a> {
    /// It ends in an error by this...
    pub(crate) wait: &'a Wait,
    pub(crate) phase: Phase,
    /// ...or with `None` after this long.
    pub(crate) at_most: Option<Duration>,
}

impl Session {
    /// `conn` is non-blocking. The first seat is taken.
    pub(crate) fn new(conn: Connection, poller: Poller, settings: Settings) -> Result<Session> {
        let info = conn.info();
        let state = Mutex::new(State { engine: Engine::new(conn, settings)?, waiters: Waiters::default() });
        Ok(Session { state, contenders: 0.into(), poller, process: Process::current(), settings, info })
    }

    /// Runs `act` on the engine, and then sends what it queued.
    pub(crate) fn with<T>(&self, act: impl FnOnce(&mut Engine) -> T) -> Result<T> {
        Ok(act(&mut self.lock()?.state().engine))
    }

    /// Takes in what has arrived, unless a waiter is seeing to that.
    pub(crate) fn catch_up(&self) -> Result<()> {
        self.lock().map(|mut held| held.state().catch_up())
    }

    /// Lets the requests in progress finish, and takes no more.
    pub(crate) fn retire(&self) {
        let _ = self.with(|engine| engine.is_retired = true);
    }

    /// A position in the outgoing bytes before which the server has acknowledged everything.
    pub(crate) fn acknowledged(&self) -> Result<u64> {
        self.with(|engine| engine.written().saturating_sub(self.poller.send_queue() as u64))
    }

    /// Takes a seat if there is one. Nobody hears a GOAWAY on an idle connection, so it reads first.
    pub(crate) fn take_seat(&self) -> Room {
        let Ok(mut held) = self.lock() else { return Room::Retired };
        let state = held.state();
        let was_left_alone = state.engine.seats == 0 || state.engine.last_heard.elapsed() > UNREAD;
        state.catch_up();
        if was_left_alone && state.waiters.is_empty() && !state.engine.is_drained {
            state.engine.start_draining();
        }
        let room = state.engine.room();
        state.engine.seats += usize::from(room == Room::Free);
        // The request is about to be sent.
        held.puts_off_sending = room == Room::Free;
        room
    }

    /// Waits until `check` is ready. It runs under the lock, as every use of h2's handles must.
    pub(crate) fn wait<T>(
        &self,
        signal: &Signal,
        limit: Limit<'_>,
        mut check: impl FnMut(&mut Engine, &mut Context<'_>) -> Poll<T>,
    ) -> Result<Option<T>> {
        let (flag, mut cx) = (&signal.flag, Context::from_waker(&signal.waker));
        let mut held = self.lock()?;
        let (mut started, mut turns) = (None, 0);
        loop {
            let State { engine, waiters } = held.state();
            flag.set(false);
            if let Poll::Ready(value) = check(engine, &mut cx) {
                return Ok(Some(value));
            }
            let started = *started.get_or_insert_with(Instant::now);
            let slice = limit.wait.slice(limit.phase).inspect_err(|error| gave_up(engine, error, started))?;
            let timeout = match limit.at_most.map(|at_most| at_most.saturating_sub(started.elapsed())) {
                Some(Duration::ZERO) => return Ok(None),
                Some(left) => Some(slice.map_or(left, |slice| slice.min(left))),
                None => slice,
            };
            if !waiters.is_one_returning() {
                engine.send();
            }
            if flag.is_set() {
                continue;
            } else if engine.is_closed() {
                return Err(Error::new(ErrorKind::ConnectionLost, "the HTTP/2 connection closed"));
            } else if waiters.has_poller() {
                waiters.park(flag);
                held.unlocked(|| timeout.map_or_else(thread::park, thread::park_timeout));
                held.state().waiters.come_back(flag);
            } else if engine.is_drained {
                let for_writing = engine.is_write_blocked();
                waiters.start_polling(flag, for_writing);
                let polled = held.unlocked(|| self.poller.wait(for_writing, timeout));
                let state = held.state();
                state.waiters.stop_polling();
                match polled {
                    Ok(()) => state.read_turn(),
                    Err(error) => state.engine.close(Some(error)),
                }
                turns = 1;
            } else {
                let is_wanted = self.contenders.load(Relaxed) > 0;
                if turns > 0 && (is_wanted || !waiters.is_empty()) {
                    waiters.step_aside();
                    held.unlocked(|| {
                        (is_wanted && turns >= TURNS_BEFORE_PAUSE).then(|| thread::sleep(PAUSE))
                    });
                    held.state().waiters.come_back(flag);
                }
                held.state().read_turn();
                turns += 1;
            }
        }
    }

    fn lock(&self) -> Result<Held<'_>> {
        // In a forked child the lock may be held for ever, and the socket is the parent's.
        if !self.process.is_current() {
            return Err(Error::new(
                ErrorKind::ConnectionLost,
                "the connection belongs to the parent process",
            ));
        }
        Ok(Held { session: self, guard: Some(self.lock_state()), puts_off_sending: false })
    }

    fn lock_state(&self) -> MutexGuard<'_, State> {
        match self.state.try_lock() {
            Ok(guard) => guard,
            Err(TryLockError::Poisoned(poisoned)) => poisoned.into_inner(),
            Err(TryLockError::WouldBlock) => {
                self.contenders.fetch_add(1, Relaxed);
                let guard = lock(&self.state);
                self.contenders.fetch_sub(1, Relaxed);
                guard
            }
        }
    }
}

/// A connection that a NAT or a firewall has forgotten looks just like a slow server, and would
/// fail every later request. So silence that ends in a timeout retires it. Cancelling is too common
/// for that, and only asks for a sign of life.
#[cold]
fn gave_up(engine: &mut Engine, error: &Error, started: Instant) {
    if engine.last_heard.elapsed() < started.elapsed() / 2 {
        return;
    }
    match error.kind() {
        ErrorKind::Timeout => engine.is_retired = true,
        _ => engine.ping(),
    }
}

/// The session's lock. Releasing it sends what is due and wakes those who have news.
struct Held<'a> {
    session: &'a Session,
    guard: Option<MutexGuard<'a, State>>,
    /// Nothing urgent is due, so h2 is left for the next holder to run.
    puts_off_sending: bool,
}

impl Held<'_> {
    fn state(&mut self) -> &mut State {
        self.guard.get_or_insert_with(|| self.session.lock_state())
    }

    /// The next `state` takes the lock again.
    fn unlocked<T>(&mut self, act: impl FnOnce() -> T) -> T {
        self.release();
        act()
    }

    fn release(&mut self) {
        let Some(mut state) = self.guard.take() else { return };
        if !self.puts_off_sending && !state.waiters.is_one_returning() && !thread::panicking() {
            state.engine.send();
        }
        let is_write_blocked = state.engine.is_write_blocked();
        let wakeups = state.waiters.take_wakeups(is_write_blocked);
        drop(state);
        if wakeups.poller {
            self.session.poller.wake();
        }
        wakeups.threads.iter().for_each(thread::Thread::unpark);
    }
}

impl Drop for Held<'_> {
    fn drop(&mut self) {
        self.release();
    }
}

/// The right to one stream on a session.
pub(crate) struct Seat {
    session: Arc<Session>,
    /// Whether this request is the one that made the connection.
    pub(crate) is_first: bool,
    /// Until the seat is given up, this keeps the pool from counting the connection as idle.
    lease: Option<Lease>,
}

impl Seat {
    /// For a seat that the engine has already counted.
    pub(crate) fn new(session: Arc<Session>, lease: Lease, is_first: bool) -> Seat {
        Seat { session, is_first, lease: Some(lease) }
    }

    pub(crate) fn session(&self) -> &Arc<Session> {
        &self.session
    }

    /// Gives the seat up, and drops the inbox and h2's handles under the lock, which resets an unfinished stream.
    pub(crate) fn leave<T>(&mut self, stream: u32, handles: T, is_finished: bool) {
        let Some(lease) = self.lease.take() else { return };
        // In a forked child they are leaked, as h2 has a lock of its own.
        let Ok(mut held) = self.session.lock() else { return std::mem::forget(handles) };
        drop(handles);
        let State { engine, waiters } = held.state();
        engine.inboxes.remove(&stream);
        engine.seats -= 1;
        let is_retired = engine.is_retired;
        held.puts_off_sending = is_finished && waiters.is_empty();
        drop(held);
        if is_retired {
            lease.discard();
        }
    }
}

impl Drop for Seat {
    fn drop(&mut self) {
        self.leave(0, (), false);
    }
}
