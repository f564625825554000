//! Handlers made from closures.

use std::panic::Location;
use std::path::Path;

use http::StatusCode;

use crate::{Error, Handler, Next, OpenerDirector, Outcome, Request, Response, Result, order};

/// A handler that stands around each whole call; see [`Handler::on_call`].
///
/// ```
/// let timed = urlopener::on_call(|req, next| {
///     let began = std::time::Instant::now();
///     let result = next.proceed(req);
///     println!("{} took {:?}, in {} exchanges", req.url().path(), began.elapsed(), next.exchanges_made());
///     result
/// });
/// ```
#[track_caller]
pub fn on_call<F>(hook: F) -> impl Handler
where
    F: Fn(&mut Request, Next<'_>) -> Result<Response> + Send + Sync + 'static,
{
    OnCall(hook, Location::caller())
}

/// A handler that stands around each use of a transport; see [`Handler::on_exchange`].
///
/// ```
/// let numbered = urlopener::on_exchange(|req, next| {
///     req.add_header("X-Attempt", next.exchanges_made() + 1)?;
///     next.proceed(req)
/// });
/// ```
#[track_caller]
pub fn on_exchange<F>(hook: F) -> impl Handler
where
    F: Fn(&mut Request, Next<'_>) -> Result<Response> + Send + Sync + 'static,
{
    OnExchange(hook, Location::caller())
}

/// A handler that changes every request, follow-ups included.
///
/// A header added here goes to every host, those that a redirect names too. For a secret, add
/// [`only_for`](crate::HandlerExt::only_for).
///
/// ```
/// let json = urlopener::on_request(|req| req.add_header("Accept", "application/json"));
/// ```
#[track_caller]
pub fn on_request<F>(hook: F) -> impl Handler
where
    F: Fn(&mut Request) -> Result<()> + Send + Sync + 'static,
{
    OnRequest(hook, Location::caller())
}

/// A handler that changes each request when its URL, body and route are final, before the cache
/// looks: the place to add a login or a signature. It runs in `default_open`, at [`order::AUTH`]. For
/// a signature that must be made after the throttle's wait, use [`on_exchange`].
///
/// ```
/// let sized = urlopener::on_send(|req| {
///     let summary = format!("{} {} {}", req.method(), req.selector(), req.body().to_bytes()?.len());
///     req.add_header("X-Summary", summary)
/// });
/// ```
#[track_caller]
pub fn on_send<F>(hook: F) -> impl Handler
where
    F: Fn(&mut Request) -> Result<()> + Send + Sync + 'static,
{
    OnSend(hook, Location::caller())
}

/// A handler that inspects, wraps or replaces the response of every hop.
///
/// ```
/// let log = urlopener::on_response(|req, resp| {
///     println!("{} {}", resp.status(), req.url().path());
///     Ok(resp)
/// });
/// ```
#[track_caller]
pub fn on_response<F>(hook: F) -> impl Handler
where
    F: Fn(&Request, Response) -> Result<Response> + Send + Sync + 'static,
{
    OnResponse(hook, Location::caller())
}

/// A handler that deals with one status, given as a number or a [`StatusCode`]. What it returns is
/// the result. It runs in `http_error`, or for a 2xx status in `response`.
///
/// ```
/// let unchanged_is_fine = urlopener::on_status(304, |_req, resp, _parent| Ok(resp));
/// ```
pub fn on_status<F>(status: impl PartialEq<StatusCode>, hook: F) -> impl Handler
where
    F: Fn(&Request, Response, &dyn OpenerDirector) -> Result<Response> + Send + Sync + 'static,
{
    // This bound is the one that both a `StatusCode` and a bare number meet.
    let code = (100..1000).find(|&code| StatusCode::from_u16(code).is_ok_and(|code| status == code));
    OnStatus(code.unwrap_or(0), hook)
}

/// A handler that answers every URL of one scheme. The crate's page has an example.
pub fn on_scheme<F>(scheme: impl Into<String>, hook: F) -> impl Handler
where
    F: Fn(&Request) -> Result<Response> + Send + Sync + 'static,
{
    OnScheme(scheme.into().to_ascii_lowercase(), hook)
}

/// A handler that may recover from a failure to open, such as a refused connection.
///
/// ```
/// use urlopener::{Response, http::StatusCode, on_open_error};
///
/// let as_status = on_open_error(|req, error, _parent| {
///     Ok(Response::new(req.url().clone(), error.to_string()).with_status(StatusCode::BAD_GATEWAY))
/// });
/// ```
#[track_caller]
pub fn on_open_error<F>(hook: F) -> impl Handler
where
    F: Fn(&Request, Error, &dyn OpenerDirector) -> Result<Response> + Send + Sync + 'static,
{
    OnOpenError(hook, Location::caller())
}

/// A handler that sees how each call ended, once, after all its redirects and retries. Use it for
/// logs and metrics.
///
/// ```
/// let log = urlopener::on_finish(|req, result| match result {
///     Ok(resp) => println!("{} {}", req.url().path(), resp.status()),
///     Err(error) => println!("{} failed: {error}", req.url().path()),
/// });
/// ```
#[track_caller]
pub fn on_finish<F>(hook: F) -> impl Handler
where
    F: Fn(&Request, Result<&Response, &Error>) + Send + Sync + 'static,
{
    OnFinish(hook, Location::caller())
}

/// Where a closure was written, which is all that tells two of them apart in a listing.
type Place = &'static Location<'static>;

fn named(kind: &str, place: Place) -> String {
    format!("{kind}({}:{})", Path::new(place.file()).file_name().unwrap_or_default().display(), place.line())
}

struct OnCall<F>(F, Place);

impl<F: Fn(&mut Request, Next<'_>) -> Result<Response> + Send + Sync + 'static> Handler for OnCall<F> {
    fn name(&self) -> String {
        named("on_call", self.1)
    }

    fn on_call(&self, req: &mut Request, next: Next<'_>) -> Result<Response> {
        (self.0)(req, next)
    }
}

struct OnExchange<F>(F, Place);

impl<F: Fn(&mut Request, Next<'_>) -> Result<Response> + Send + Sync + 'static> Handler for OnExchange<F> {
    fn name(&self) -> String {
        named("on_exchange", self.1)
    }

    fn on_exchange(&self, req: &mut Request, next: Next<'_>) -> Result<Response> {
        (self.0)(req, next)
    }
}

struct OnSend<F>(F, Place);

impl<F: Fn(&mut Request) -> Result<()> + Send + Sync + 'static> Handler for OnSend<F> {
    fn order(&self) -> i32 {
        order::AUTH
    }

    fn name(&self) -> String {
        named("on_send", self.1)
    }

    fn default_open(&self, req: &mut Request, _: &dyn OpenerDirector) -> Result<Option<Response>> {
        (self.0)(req).map(|()| None)
    }
}

struct OnRequest<F>(F, Place);

impl<F: Fn(&mut Request) -> Result<()> + Send + Sync + 'static> Handler for OnRequest<F> {
    fn name(&self) -> String {
        named("on_request", self.1)
    }

    fn request(&self, req: &mut Request, _: &dyn OpenerDirector) -> Result<()> {
        (self.0)(req)
    }
}

struct OnResponse<F>(F, Place);

impl<F: Fn(&Request, Response) -> Result<Response> + Send + Sync + 'static> Handler for OnResponse<F> {
    fn name(&self) -> String {
        named("on_response", self.1)
    }

    fn response(&self, req: &Request, resp: Response, _: &dyn OpenerDirector) -> Result<Response> {
        (self.0)(req, resp)
    }
}

struct OnStatus<F>(u16, F);

impl<F> Handler for OnStatus<F>
where
    F: Fn(&Request, Response, &dyn OpenerDirector) -> Result<Response> + Send + Sync + 'static,
{
    fn name(&self) -> String {
        format!("on_status({})", self.0)
    }

    fn response(&self, req: &Request, resp: Response, parent: &dyn OpenerDirector) -> Result<Response> {
        if resp.status() == self.0 && resp.status().is_success() {
            (self.1)(req, resp, parent)
        } else {
            Ok(resp)
        }
    }

    fn http_error(&self, req: &Request, resp: Response, parent: &dyn OpenerDirector) -> Result<Outcome> {
        if resp.status() != self.0 {
            return Ok(Outcome::Pass(resp));
        }
        (self.1)(req, resp, parent).map(Outcome::Handled)
    }
}

struct OnScheme<F>(String, F);

impl<F: Fn(&Request) -> Result<Response> + Send + Sync + 'static> Handler for OnScheme<F> {
    fn name(&self) -> String {
        format!("on_scheme({})", self.0)
    }

    fn applies_to(&self, req: &Request) -> bool {
        req.scheme() == self.0
    }

    fn is_transport(&self) -> bool {
        true
    }

    fn open(&self, req: &mut Request, _: &dyn OpenerDirector) -> Result<Option<Response>> {
        if self.applies_to(req) { (self.1)(req).map(Some) } else { Ok(None) }
    }
}

struct OnOpenError<F>(F, Place);

impl<F> Handler for OnOpenError<F>
where
    F: Fn(&Request, Error, &dyn OpenerDirector) -> Result<Response> + Send + Sync + 'static,
{
    fn name(&self) -> String {
        named("on_open_error", self.1)
    }

    fn open_error(&self, req: &Request, error: Error, parent: &dyn OpenerDirector) -> Result<Response> {
        (self.0)(req, error, parent)
    }
}

struct OnFinish<F>(F, Place);

impl<F: Fn(&Request, Result<&Response, &Error>) + Send + Sync + 'static> Handler for OnFinish<F> {
    fn name(&self) -> String {
        named("on_finish", self.1)
    }

    fn finished(&self, req: &Request, result: Result<&Response, &Error>) {
        (self.0)(req, result)
    }
}
