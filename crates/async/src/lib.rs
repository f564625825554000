//! Awaiting the calls of urlopener, on any executor.
//!
//! Start at [`OpenAsync`].

mod pool;
mod response;
mod span;
mod task;

use std::pin::Pin;

use urlopener_core::{CancelToken, IntoRequest, Opener, OpenerDirector, Phase, Request, Result, Wait};

use pool::Kind;
pub use response::AsyncResponse;
use span::Context;
use task::Task;

type Boxed<T> = Pin<Box<dyn Future<Output = Result<T>> + Send>>;

/// Lets async code use an [`Opener`], on tokio, smol or any other executor. Sealed.
///
/// ```
/// use urlopener::{OpenAsync, Opener};
///
/// # smol::block_on(async {
/// let resp = Opener::default().open_async("data:,hello").await?;
/// assert_eq!(resp.status(), 200);
/// assert_eq!(resp.text().await?, "hello");
/// # Ok::<(), urlopener::Error>(())
/// # })?;
/// # Ok::<(), urlopener::Error>(())
/// ```
///
/// The I/O still blocks, on other threads: **each call or read that is waiting holds a thread.** A
/// process has up to 500 of them for calls, and each ends after a second with no work. Further calls wait
/// in a queue, where their timeouts and cancel tokens apply; such an error has [`Phase::Queue`]. A long
/// queue is checked less often: every 0.2 s with 10,000 calls in it. Reads of a body go ahead of queued
/// calls, and may use 50 more threads.
///
/// The futures are `Send + 'static`, and do nothing until they are polled. Dropping one cancels its
/// call, and leaves your own [`CancelToken`] as it was. If a handler panics, so does whoever awaits.
/// With the `tracing` feature, the call runs in the current span.
///
#[doc = include_str!("recipes.md")]
pub trait OpenAsync: sealed::Sealed {
    /// Opens a URL or a request, as [`Opener::open`] does.
    ///
    /// The error for a bad status holds an ordinary response, so its `body_text` may block. To await
    /// the body of an error page, send the request [`with_any_status`](Request::with_any_status).
    fn open_async(&self, req: impl IntoRequest) -> Boxed<AsyncResponse>;

    /// Runs a blocking job that starts from a request, such as a download, events or an upgrade. The
    /// request that `job` is given has what is left of its timeout, and is cancelled if the future is
    /// dropped before it is ready.
    ///
    /// ```
    /// use urlopener::{OpenAsync, Opener, Retriever};
    /// # let directory = tempfile::tempdir()?;
    /// # let path = directory.path().join("hello.txt");
    ///
    /// let download = Opener::default()
    ///     .run_async("data:,hello", |opener, req| Retriever::new().with_opener(opener).retrieve(req, path));
    /// assert_eq!(smol::block_on(download)?.size(), 5);
    /// # Ok::<(), urlopener::Error>(())
    /// ```
    fn run_async<T: Send + 'static>(
        &self,
        req: impl IntoRequest,
        job: impl FnOnce(&Opener, Request) -> Result<T> + Send + 'static,
    ) -> Boxed<T>;
}

impl OpenAsync for Opener {
    fn open_async(&self, req: impl IntoRequest) -> Boxed<AsyncResponse> {
        self.run_async(req, |opener, req| {
            let (token, wait) = (req.extensions().get().cloned().unwrap_or_default(), opener.wait_for(&req));
            Ok(AsyncResponse::new(opener.open(req)?, &token, wait))
        })
    }

    fn run_async<T: Send + 'static>(
        &self,
        req: impl IntoRequest,
        job: impl FnOnce(&Opener, Request) -> Result<T> + Send + 'static,
    ) -> Boxed<T> {
        let (opener, req, made_in) =
            (self.clone(), req.into_request_below(self.base_url()), Context::current());
        Box::pin(async move {
            let req = req?;
            let token = req.extensions().get().map_or_else(CancelToken::new, CancelToken::child);
            let mut req = req.with_extension(token.clone());
            let wait = opener.wait_for(&req);
            supervise(&token, wait.clone(), made_in, move |turn| {
                let left = turn.and_then(|()| wait.time_left(Phase::Queue));
                // `None` would lift the timeout of any other opener that the job uses.
                if let Some(left) = left.map_err(|error| error.with_url(req.url()))? {
                    req.set_timeout(left);
                }
                job(&opener, req)
            })
            .await
        })
    }
}

/// Runs a blocking job that has several requests or none, on the threads of [`OpenAsync`]. The token that
/// `job` is given is cancelled if the future is dropped before it is ready, so put it on the job's
/// requests. For one request use [`run_async`](OpenAsync::run_async), whose timeout covers the queue too.
///
/// An `override_opener` holds only in its own thread, so call `installed_opener` before the job, and not
/// `urlopen` inside it.
///
/// ```
/// use urlopener::{Request, installed_opener, run_blocking};
///
/// let opener = installed_opener();
/// let both = run_blocking(move |token| {
///     let get = |url: &str| opener.open(Request::get(url)?.with_extension(token.clone()))?.text();
///     Ok(get("data:,a")? + &get("data:,b")?)
/// });
/// assert_eq!(smol::block_on(both)?, "ab");
/// # Ok::<(), urlopener::Error>(())
/// ```
pub fn run_blocking<T: Send + 'static>(
    job: impl FnOnce(CancelToken) -> Result<T> + Send + 'static,
) -> Boxed<T> {
    let (token, made_in) = (CancelToken::new(), Context::current());
    Box::pin(async move {
        let given = token.clone();
        supervise(&token, Wait::unlimited(), made_in, |turn| turn.and_then(|()| job(given))).await
    })
}

/// Runs `job`, and cancels `token` if the future is dropped first.
async fn supervise<T: Send + 'static>(
    token: &CancelToken,
    wait: Wait,
    made_in: Context,
    job: impl FnOnce(Result<()>) -> Result<T> + Send + 'static,
) -> Result<T> {
    // `instrument` sets a span only while it polls, and a spawned task is polled in none.
    let context = Context::current().or(made_in);
    let guard = token.cancel_on_drop();
    let result = Task::new(Kind::Call, wait, |turn| context.run(|| job(turn))).await;
    // The result may hold a body that is still to be read.
    guard.disarm();
    result
}

mod sealed {
    pub trait Sealed {}

    impl Sealed for urlopener_core::Opener {}
}
