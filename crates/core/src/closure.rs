//! Handlers made from closures.

use http::StatusCode;

use crate::{Error, Handler, OpenerDirector, Outcome, Request, Response, Result};

/// A handler that changes every request, follow-ups included.
///
/// A header added here goes to every host, those that a redirect names too. For a secret, add
/// [`only_for`](crate::HandlerExt::only_for).
///
/// ```
/// let json = urlopener_core::on_request(|req| req.add_header("Accept", "application/json"));
/// ```
pub fn on_request<F>(hook: F) -> impl Handler
where
    F: Fn(&mut Request) -> Result<()> + Send + Sync + 'static,
{
    OnRequest(hook)
}

/// A handler that inspects, wraps or replaces the response of every hop.
///
/// ```
/// let log = urlopener_core::on_response(|req, resp| {
///     println!("{} {}", resp.status(), req.url().path());
///     Ok(resp)
/// });
/// ```
pub fn on_response<F>(hook: F) -> impl Handler
where
    F: Fn(&Request, Response) -> Result<Response> + Send + Sync + 'static,
{
    OnResponse(hook)
}

/// A handler that deals with one status outside 2xx. What it returns is the result.
///
/// ```
/// use urlopener_core::{http::StatusCode, on_status};
///
/// let unchanged_is_fine = on_status(StatusCode::NOT_MODIFIED, |_req, resp, _parent| Ok(resp));
/// ```
pub fn on_status<F>(status: StatusCode, hook: F) -> impl Handler
where
    F: Fn(&Request, Response, &dyn OpenerDirector) -> Result<Response> + Send + Sync + 'static,
{
    OnStatus(status, hook)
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
/// use urlopener_core::{Response, http::StatusCode, on_open_error};
///
/// let as_status = on_open_error(|req, error, _parent| {
///     Ok(Response::new(req.url().clone(), error.to_string()).with_status(StatusCode::BAD_GATEWAY))
/// });
/// ```
pub fn on_open_error<F>(hook: F) -> impl Handler
where
    F: Fn(&Request, Error, &dyn OpenerDirector) -> Result<Response> + Send + Sync + 'static,
{
    OnOpenError(hook)
}

struct OnRequest<F>(F);

impl<F: Fn(&mut Request) -> Result<()> + Send + Sync + 'static> Handler for OnRequest<F> {
    fn name(&self) -> String {
        "on_request".into()
    }

    fn request(&self, req: &mut Request, _: &dyn OpenerDirector) -> Result<()> {
        (self.0)(req)
    }
}

struct OnResponse<F>(F);

impl<F: Fn(&Request, Response) -> Result<Response> + Send + Sync + 'static> Handler for OnResponse<F> {
    fn name(&self) -> String {
        "on_response".into()
    }

    fn response(&self, req: &Request, resp: Response, _: &dyn OpenerDirector) -> Result<Response> {
        (self.0)(req, resp)
    }
}

struct OnStatus<F>(StatusCode, F);

impl<F> Handler for OnStatus<F>
where
    F: Fn(&Request, Response, &dyn OpenerDirector) -> Result<Response> + Send + Sync + 'static,
{
    fn name(&self) -> String {
        format!("on_status({})", self.0.as_u16())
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

    fn open(&self, req: &mut Request, _: &dyn OpenerDirector) -> Result<Option<Response>> {
        (self.1)(req).map(Some)
    }
}

struct OnOpenError<F>(F);

impl<F> Handler for OnOpenError<F>
where
    F: Fn(&Request, Error, &dyn OpenerDirector) -> Result<Response> + Send + Sync + 'static,
{
    fn name(&self) -> String {
        "on_open_error".into()
    }

    fn open_error(&self, req: &Request, error: Error, parent: &dyn OpenerDirector) -> Result<Response> {
        (self.0)(req, error, parent)
    }
}
