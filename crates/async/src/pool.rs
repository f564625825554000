//! The threads that blocking work runs on.
//!
//! The `blocking` crate's pool does not fit: it keeps its idle threads for good (in 1.7), and a job in
//! its queue cannot time out until a thread is free.

use std::collections::VecDeque;
use std::panic::{self, AssertUnwindSafe};
use std::sync::{Condvar, LazyLock, Mutex, MutexGuard, PoisonError};
use std::time::Duration;
use std::{io, mem, thread};

use urlopener_core::{Error, ErrorKind, Phase, Result, Wait};
use urlopener_util::{Process, lock};

/// With a socket each, this many stay below the usual limit of 1,024 open files.
const MAX_THREADS: usize = 500;
const MAX_IDLE_TIME: Duration = Duration::from_secs(1);
const WATCH_INTERVAL: Duration = Duration::from_millis(20);

static POOL: LazyLock<Mutex<Pool>> = LazyLock::new(Mutex::default);
static QUEUED: Condvar = Condvar::new();

pub(crate) struct Job {
    pub(crate) wait: Wait,
    /// Is told whether its turn came, or why it never will.
    pub(crate) run: Box<dyn FnOnce(Result<()>) + Send>,
}

#[derive(Default)]
struct Pool {
    queue: VecDeque<Job>,
    threads: usize,
    /// The threads that will look at the queue before they do anything else.
    idle: usize,
    is_watched: bool,
    process: Process,
}

pub(crate) fn submit(job: Job) {
    let mut pool = lock(&POOL);
    // A forked child has none of its parent's threads, and must not touch its calls.
    if !pool.process.is_current() {
        mem::forget(mem::take(&mut *pool));
    }
    match pool.make_room() {
        Ok(()) => {
            pool.queue.push_back(job);
            QUEUED.notify_one();
        }
        Err(error) => {
            drop(pool);
            let failure = Error::new(ErrorKind::Other, "cannot start a thread for the call");
            job.end(Err(failure.with_source(error).with_phase(Phase::Queue)));
        }
    }
}

impl Pool {
    /// Sees that some thread will run one more job, or else watch it while it waits.
    fn make_room(&mut self) -> io::Result<()> {
        if self.idle > self.queue.len() {
            return Ok(());
        }
        let builder = thread::Builder::new().name("urlopener-async".into());
        if self.threads < MAX_THREADS {
            builder.spawn(work)?;
            self.threads += 1;
            self.idle += 1;
        } else if !self.is_watched {
            builder.spawn(watch)?;
            self.is_watched = true;
        }
        Ok(())
    }
}

impl Job {
    fn end(self, turn: Result<()>) {
        // A job catches its own panic. One in a waker or a destructor must not cost the pool a thread.
        let _ = panic::catch_unwind(AssertUnwindSafe(|| (self.run)(turn)));
    }
}

fn work() {
    let mut pool = lock(&POOL);
    loop {
        pool = wait_for_job(pool);
        pool.idle -= 1;
        let Some(job) = pool.queue.pop_front() else { break };
        drop(pool);
        job.end(Ok(()));
        pool = lock(&POOL);
        pool.idle += 1;
    }
    pool.threads -= 1;
}

fn wait_for_job(pool: MutexGuard<'_, Pool>) -> MutexGuard<'_, Pool> {
    let waited = QUEUED.wait_timeout_while(pool, MAX_IDLE_TIME, |pool| pool.queue.is_empty());
    waited.unwrap_or_else(PoisonError::into_inner).0
}

/// Ends the jobs that time out or are cancelled in the queue, for as long as there is one.
fn watch() {
    let mut is_needed = true;
    while is_needed {
        thread::sleep(WATCH_INTERVAL);
        let (mut pool, mut ended) = (lock(&POOL), Vec::new());
        for job in mem::take(&mut pool.queue) {
            match job.wait.check(Phase::Queue) {
                Ok(()) => pool.queue.push_back(job),
                Err(error) => ended.push((job, error)),
            }
        }
        is_needed = !pool.queue.is_empty();
        pool.is_watched = is_needed;
        drop(pool);
        for (job, error) in ended {
            job.end(Err(error));
        }
    }
}
