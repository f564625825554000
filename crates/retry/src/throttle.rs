//! Spacing out the requests to each host.

use std::collections::HashMap;
use std::fmt;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use urlopener_core::url::Host;
use urlopener_core::{
    Error, ErrorKind, Handler, OpenerDirector, Origin, Phase, Request, Response, Result, order,
};
use urlopener_util::lock;

use crate::schedule::{Rate, Schedule};

/// Holds requests back so that no host gets them faster than a set rate.
///
/// A host is a name or address, whatever the scheme and port. Threads get their turns in the order
/// they came, and never wait for another host's. Clones share their turns, so one rate can span
/// several openers. Each redirect, login and retry takes a turn; a cache hit does not. A request
/// whose turn would come after its deadline fails at once with [`ErrorKind::Timeout`], and leaves
/// that turn to the next. So does a request that is cancelled while it waits.
///
/// It is not among the default handlers. It runs at [`order::THROTTLE`], after the cache.
///
/// ```
/// use std::time::Duration;
/// use urlopener::{ThrottleHandler, build_opener};
///
/// let polite = ThrottleHandler::new(Duration::from_secs(1))
///     .with_burst(3)
///     .with_host_interval("slow.example.org", Duration::from_secs(10))?;
/// let opener = build_opener(polite);
/// # Ok::<(), urlopener::Error>(())
/// ```
#[derive(Clone)]
pub struct ThrottleHandler {
    rate: Rate,
    host_intervals: HashMap<String, Duration>,
    max_hosts: usize,
    start: Instant,
    schedule: Arc<Mutex<Schedule>>,
}

impl ThrottleHandler {
    /// Lets one request go to each host in each `interval`.
    pub fn new(interval: Duration) -> ThrottleHandler {
        ThrottleHandler {
            rate: Rate { interval, burst: 1 },
            host_intervals: HashMap::new(),
            max_hosts: 100_000,
            start: Instant::now(),
            schedule: Arc::default(),
        }
    }

    /// Lets this many requests go at once to a host that has been idle. The average rate stays the
    /// same. The default is 1, and 0 counts as 1.
    #[must_use]
    pub fn with_burst(mut self, count: u32) -> Self {
        self.rate.burst = count;
        self
    }

    /// Gives one host, without its subdomains, an interval of its own. Zero exempts it.
    pub fn with_host_interval(mut self, host: impl AsRef<str>, interval: Duration) -> Result<Self> {
        let host = Host::parse(host.as_ref()).map_err(|error| {
            Error::new(ErrorKind::InvalidConfig, "expected a host alone, as in example.org or [::1]")
                .with_source(error)
        })?;
        self.host_intervals.insert(key(&host), interval);
        Ok(self)
    }

    /// Limits the hosts that are remembered. Only those asked within their last interval or burst
    /// count; beyond the limit, the one nearest to its next turn gets it early. The default is
    /// 100,000.
    #[must_use]
    pub fn with_max_hosts(mut self, count: usize) -> Self {
        self.max_hosts = count;
        self
    }

    fn wait_for_turn(&self, host: &str, req: &Request) -> Result<()> {
        let interval = self.host_intervals.get(host).copied().unwrap_or(self.rate.interval);
        let (rate, wait) = (Rate { interval, ..self.rate }, req.wait());
        let time_left = wait.time_left(Phase::Throttle)?;
        let mut schedule = lock(&self.schedule);
        let now = self.start.elapsed();
        let turn = schedule.next_turn(host, rate, now);
        let delay = turn.at - now;
        if time_left.is_some_and(|left| left <= delay) {
            let message = format!(
                "timed out: the throttle's next turn for {host} is in {delay:.1?}, after the deadline (timeout)"
            );
            return Err(Error::new(ErrorKind::Timeout, message).with_phase(Phase::Throttle));
        }
        schedule.take(host, rate, turn);
        schedule.prune(self.max_hosts, now);
        drop(schedule);
        wait.sleep(delay, Phase::Throttle).inspect_err(|_| lock(&self.schedule).give_back(host, rate, turn))
    }
}

/// A name is the same host with or without its last dot.
fn key(host: &Host) -> String {
    host.to_string().trim_end_matches('.').to_owned()
}

impl Handler for ThrottleHandler {
    fn order(&self) -> i32 {
        order::THROTTLE
    }

    fn applies_to(&self, req: &Request) -> bool {
        req.scheme() != "file"
    }

    fn open(&self, req: &mut Request, _: &dyn OpenerDirector) -> Result<Option<Response>> {
        if let Some(origin) = Origin::of(req.url()) {
            self.wait_for_turn(&key(origin.host()), req)?;
        }
        Ok(None)
    }
}

impl fmt::Debug for ThrottleHandler {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ThrottleHandler")
            .field("interval", &self.rate.interval)
            .field("burst", &self.rate.burst)
            .field("host_intervals", &self.host_intervals)
            .field("max_hosts", &self.max_hosts)
            .finish_non_exhaustive()
    }
}
