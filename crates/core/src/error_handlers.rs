//! The handlers that decide what counts as a failure.

use http::StatusCode;
use http::header::UPGRADE;

use crate::{Error, ErrorKind, Handler, OpenerDirector, Outcome, Request, Response, Result, order};

/// Hands every status outside 2xx to the error stage, except a 101 that the request asked for.
///
/// Without it, every response reaches the caller as it came: no redirect is followed and no
/// challenge is answered.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct HttpErrorProcessor;

/// Turns a status that no handler dealt with into an [`Error`] that still holds the response.
///
/// Without it, a 404 is an ordinary response, as it is for a request made
/// [`with_any_status`](Request::with_any_status).
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct HttpDefaultErrorHandler;

/// Fails a request that no handler opened, with [`ErrorKind::UnknownScheme`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct UnknownHandler;

macro_rules! constructor {
    ($($handler:ident),*) => {$(
        impl $handler {
            /// The handler, which has no settings.
            pub fn new() -> Self {
                $handler
            }
        }
    )*};
}
constructor!(HttpErrorProcessor, HttpDefaultErrorHandler, UnknownHandler);

impl Handler for HttpErrorProcessor {
    fn order(&self) -> i32 {
        order::ERROR_PROCESSOR
    }

    fn response(&self, req: &Request, resp: Response, parent: &dyn OpenerDirector) -> Result<Response> {
        let switched = || resp.status() == StatusCode::SWITCHING_PROTOCOLS && req.has_header(UPGRADE);
        if resp.status().is_success() || switched() { Ok(resp) } else { parent.error(req, resp) }
    }
}

impl Handler for HttpDefaultErrorHandler {
    fn order(&self) -> i32 {
        order::FALLBACK
    }

    fn http_error_default(&self, req: &Request, resp: Response, _: &dyn OpenerDirector) -> Result<Outcome> {
        let is_redirect = resp.status().is_redirection() && resp.status() != StatusCode::NOT_MODIFIED;
        if req.allows_any_status() || (is_redirect && !req.allows_redirects()) {
            return Ok(Outcome::Pass(resp));
        }
        Err(Error::from_response(resp))
    }
}

impl Handler for UnknownHandler {
    fn order(&self) -> i32 {
        order::FALLBACK
    }

    fn unknown_open(&self, req: &mut Request, _: &dyn OpenerDirector) -> Result<Option<Response>> {
        Err(unknown_scheme(
            req,
            "; this opener leaves it out, or the features http and http-rustls are both off",
        ))
    }
}

/// The extension of an `Opener::default()` that found no handlers.
#[derive(Clone)]
pub(crate) struct DefaultsNotLinked;

/// The failure of an opener that lacks even an [`UnknownHandler`], and so has no defaults.
pub(crate) fn no_handlers(req: &Request) -> Error {
    if req.extension::<DefaultsNotLinked>().is_some() {
        let message = format!(
            "no handler opens the scheme \"{}\"; Opener::default() found no default handlers, as can happen \
             in a static library, so use urlopener::build_opener(())",
            req.scheme()
        );
        return Error::new(ErrorKind::UnknownScheme, message);
    }
    unknown_scheme(req, "; Opener::builder() starts with no handlers, so start from default_builder()")
}

fn unknown_scheme(req: &Request, hint_for_http: &str) -> Error {
    let url = req.url();
    // `localhost:8080` and `C:\dir` parse as URLs, with the host or the drive as their scheme.
    let hint = if url.scheme().len() == 1 {
        "; to open a path, use Request::from_path"
    } else if url.cannot_be_a_base() && url.path().starts_with(|c: char| c.is_ascii_digit()) {
        "; if that is a host, put http:// or https:// before it"
    } else if matches!(url.scheme(), "http" | "https") {
        hint_for_http
    } else {
        ""
    };
    Error::new(ErrorKind::UnknownScheme, format!("no handler opens the scheme \"{}\"{hint}", url.scheme()))
}
