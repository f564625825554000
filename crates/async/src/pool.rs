//! The threads that blocking work runs on.
//!
//! The `blocking` crate's pool does not fit: it keeps its idle threads for good (in 1.7), and a job in
//! its queue cannot time out until a thread is free.

use std::collections::VecDeque;
use std::panic::{self, AssertUnwindSafe};
use std::sync::{Condvar, LazyLock, Mutex, OnceLock, PoisonError, Weak};
use std::time::Duration;
use std::{io, thread};

use urlopener_core::{Error, ErrorKind, Phase, Result, Wait};
use urlopener_util::{Process, lock};

/// No call starts while this many threads are busy. With a socket each, they stay below the usual limit
/// of 1,024 open files.
const MAX_BUSY_FOR_CALLS: usize = 500;
/// The rest are kept for reads, since the calls may all be waiting for something that a body holds.
const MAX_BUSY_FOR_READS: usize = 550;
const MAX_IDLE_TIME: Duration = Duration::from_secs(1);
const MIN_WATCH_INTERVAL: Duration = Duration::from_millis(20);
/// A long queue is searched less often, or the cost of working it off would grow with its square.
const WATCH_INTERVAL_PER_JOB: Duration = Duration::from_micros(20);

#[derive(Clone, Copy)]
pub(crate) enum Kind {
    Call,
    /// It goes ahead of the calls. Behind them, a batch would open all its sockets before it closed one.
    Read,
}

pub(crate) struct Job {
    pub(crate) kind: Kind,
    pub(crate) wait: Wait,
    /// Whoever wants the result.
    pub(crate) owner: Weak<dyn Send + Sync>,
    /// Is told whether its turn came, or why it never will.
    pub(crate) run: Box<dyn FnOnce(Result<()>) + Send>,
}

#[derive(Default)]
struct Pool {
    state: Mutex<State>,
    queued: Condvar,
    process: Process,
    /// A forked child has none of its parent's threads, and one of those may have held the lock.
    after_fork: OnceLock<Box<Pool>>,
}

#[derive(Default)]
struct State {
    reads: VecDeque<Job>,
    calls: VecDeque<Job>,
    threads: usize,
    /// The threads that have a job. The others will look at the queues before they do anything else.
    busy: usize,
    is_watched: bool,
}

pub(crate) fn submit(job: Job) {
    let pool = Pool::of_this_process();
    let (mut state, kind) = (lock(&pool.state), job.kind);
    state.queue(kind).push_back(job);
    let Err(error) = pool.make_room(&mut state) else { return };
    let Some(job) = state.queue(kind).pop_back() else { return };
    drop(state);
    let failure = Error::new(ErrorKind::Other, "cannot start a thread for the call");
    job.end(Err(failure.with_source(error).with_phase(Phase::Queue)));
}

impl Pool {
    fn of_this_process() -> &'static Pool {
        static FIRST: LazyLock<Pool> = LazyLock::new(Pool::default);
        let mut pool = &*FIRST;
        while !pool.process.is_current() {
            pool = pool.after_fork.get_or_init(Box::default);
        }
        pool
    }

    /// Sees that some thread will run the job that was just queued, or else watch it while it waits.
    fn make_room(&'static self, state: &mut State) -> io::Result<()> {
        let builder = || thread::Builder::new().name("urlopener-async".into());
        let startable = state.startable();
        if startable < state.queued() && !state.is_watched {
            builder().spawn(|| self.watch())?;
            state.is_watched = true;
        }
        if startable > state.threads - state.busy {
            builder().spawn(|| self.work())?;
            state.threads += 1;
        } else if startable > 0 {
            self.queued.notify_one();
        }
        Ok(())
    }

    fn work(&self) {
        let mut state = lock(&self.state);
        loop {
            let waited = self.queued.wait_timeout_while(state, MAX_IDLE_TIME, |state| state.startable() == 0);
            state = waited.unwrap_or_else(PoisonError::into_inner).0;
            let Some(job) = state.take_next() else { break };
            state.busy += 1;
            drop(state);
            job.end(Ok(()));
            state = lock(&self.state);
            state.busy -= 1;
        }
        state.threads -= 1;
    }

    /// Ends the jobs that time out, are cancelled or are dropped in a queue, for as long as there is one.
    fn watch(&self) {
        let mut left = Some(0);
        while let Some(count) = left {
            thread::sleep(MIN_WATCH_INTERVAL.max(WATCH_INTERVAL_PER_JOB.saturating_mul(count)));
            let (mut state, mut ended) = (lock(&self.state), Vec::new());
            take_ended(&mut state.reads, &mut ended);
            take_ended(&mut state.calls, &mut ended);
            state.is_watched = state.queued() > 0;
            left = state.is_watched.then(|| state.queued().try_into().unwrap_or(u32::MAX));
            drop(state);
            for (job, error) in ended {
                job.end(Err(error));
            }
        }
    }
}

impl State {
    fn queue(&mut self, kind: Kind) -> &mut VecDeque<Job> {
        match kind {
            Kind::Call => &mut self.calls,
            Kind::Read => &mut self.reads,
        }
    }

    fn queued(&self) -> usize {
        self.reads.len() + self.calls.len()
    }

    /// How many of the queued jobs the limits allow to start now.
    fn startable(&self) -> usize {
        let reads = self.reads.len().min(MAX_BUSY_FOR_READS - self.busy);
        reads + self.calls.len().min(MAX_BUSY_FOR_CALLS.saturating_sub(self.busy + reads))
    }

    fn take_next(&mut self) -> Option<Job> {
        if self.startable() == 0 {
            return None;
        }
        self.reads.pop_front().or_else(|| self.calls.pop_front())
    }
}

fn take_ended(queue: &mut VecDeque<Job>, ended: &mut Vec<(Job, Error)>) {
    for _ in 0..queue.len() {
        let Some(job) = queue.pop_front() else { return };
        match job.check() {
            Ok(()) => queue.push_back(job),
            Err(error) => ended.push((job, error)),
        }
    }
}

impl Job {
    fn check(&self) -> Result<()> {
        if self.owner.strong_count() == 0 {
            return Err(Error::new(ErrorKind::Cancelled, "the future was dropped"));
        }
        self.wait.check(Phase::Queue)
    }

    fn end(self, turn: Result<()>) {
        // A job catches its own panic. One in a waker or a destructor must not cost the pool a thread.
        let _ = panic::catch_unwind(AssertUnwindSafe(|| (self.run)(turn)));
    }
}
