//! The limits of a job that takes several opens.

use std::fmt;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use crate::{Phase, Request, Result, Url, Wait};

/// A request extension for a job that may take several opens, such as a download that is continued.
///
/// The opener records in it the deadline, cancel token and size limit of the first open, so that the
/// job as a whole can keep to them. A handler that retries records how often the job may start
/// again after a body breaks off, which the handler itself never sees. Clones share their state.
///
/// ```
/// use urlopener::support::Series;
/// use urlopener::{Request, default_builder};
///
/// let series = Series::default();
/// let opener = default_builder().max_body_size(100).build();
/// opener.open(Request::new("data:,a")?.with_extension(series.clone()))?;
/// assert_eq!(series.max_body_size(), Some(100));
/// assert!(!series.pause_for_retry(0)?);
/// # Ok::<(), urlopener::Error>(())
/// ```
#[derive(Clone, Default)]
pub struct Series(Arc<Rules>);

#[derive(Default)]
struct Rules {
    limits: OnceLock<(Wait, Option<u64>)>,
    /// The first request, with the opener's default headers.
    first: OnceLock<Request>,
    delay: OnceLock<Box<dyn Fn(u32) -> Option<Duration> + Send + Sync>>,
}

impl Series {
    /// Records the limits of `req` in its series, if it is the first of one.
    #[inline]
    pub(crate) fn record(req: &Request) {
        if let Some(series) = req.extensions().get::<Series>() {
            series.0.limits.get_or_init(|| (req.wait(), req.max_body_size()));
        }
    }

    /// Records `req` itself, if it is the first of a series. No hook may have changed it yet, since
    /// what a hook adds for one URL need not be meant for another.
    #[inline]
    pub(crate) fn record_request(req: &Request) {
        if let Some(series) = req.extensions().get::<Series>() {
            series.0.first.get_or_init(|| {
                let mut first = req.redirect_with_credentials(req.url().clone());
                // It would keep its own series alive for ever.
                first.extensions_mut().remove::<Series>();
                first
            });
        }
    }

    /// The first request as a [redirect](Request::redirect) to `url` would leave it, outside the series.
    /// Unlike a new request, it takes no credentials from the opener's default headers to another origin.
    #[doc(hidden)]
    pub fn redirect(&self, url: &Url) -> Option<Request> {
        Some(self.0.first.get()?.redirect(url.clone()))
    }

    /// The deadline and cancel token of the first open. Before that open there are none.
    pub fn wait(&self) -> Wait {
        self.0.limits.get().map_or(Wait::unlimited(), |(wait, _)| wait.clone())
    }

    /// The limit on the body of the first open.
    pub fn max_body_size(&self) -> Option<u64> {
        self.0.limits.get()?.1
    }

    /// Allows retries. Given the number already made, `delay` returns the pause before the next, or
    /// `None` if there is to be none. Only the first call counts.
    pub fn allow_retries(&self, delay: impl Fn(u32) -> Option<Duration> + Send + Sync + 'static) {
        self.0.delay.get_or_init(|| Box::new(delay));
    }

    /// Sleeps until the next retry is due. Returns `false` at once if none is allowed or the pause
    /// would reach the deadline, and fails if the job is cancelled meanwhile.
    pub fn pause_for_retry(&self, retries_made: u32) -> Result<bool> {
        let Some(delay) = self.0.delay.get().and_then(|delay| delay(retries_made)) else { return Ok(false) };
        let wait = self.wait();
        if wait.deadline().is_some_and(|at| at.saturating_duration_since(std::time::Instant::now()) <= delay)
        {
            return Ok(false);
        }
        wait.sleep(delay, Phase::Backoff).map(|()| true)
    }
}

impl fmt::Debug for Series {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Series").field("limits", &self.0.limits.get()).finish_non_exhaustive()
    }
}
