//! A site, a spy and a redirect handler, all made from the public API.

use std::fmt::Debug;
use std::io::Read;
use std::sync::{Arc, Mutex};

use urlopener_core::http::StatusCode;
use urlopener_core::*;

/// A list that handlers add to.
#[derive(Clone)]
pub(crate) struct Log<T = String>(Arc<Mutex<Vec<T>>>);

impl<T: Clone> Log<T> {
    pub(crate) fn new() -> Self {
        Log(Arc::default())
    }

    pub(crate) fn push(&self, item: T) {
        self.0.lock().unwrap().push(item);
    }

    pub(crate) fn all(&self) -> Vec<T> {
        self.0.lock().unwrap().clone()
    }
}

impl Log {
    pub(crate) fn having(&self, word: &str) -> Vec<String> {
        self.all().into_iter().filter(|line| line.contains(word)).collect()
    }
}

/// Answers `/404` with that status and `/302?URL` with a redirect; `/down` cannot be reached.
/// Any other path gets its request's body back.
pub(crate) struct Site(pub(crate) Log<Request>);

impl Handler for Site {
    fn order(&self) -> i32 {
        order::TRANSPORT
    }

    fn applies_to(&self, req: &Request) -> bool {
        matches!(req.scheme(), "http" | "https")
    }

    fn open(&self, req: &mut Request, _: &dyn OpenerDirector) -> Result<Option<Response>> {
        self.0.push(req.clone());
        if req.url().path() == "/down" {
            return Err(Error::new(ErrorKind::Connect, "the site is down"));
        }
        let status = req.url().path()[1..].parse().unwrap_or(StatusCode::OK);
        let mut resp = Response::for_request(req, req.body().open()?).with_status(status);
        if let Some(location) = req.url().query().filter(|_| status.is_redirection()) {
            resp.add_header("Location", location)?;
        }
        Ok(Some(resp))
    }
}

/// Follows every `Location`.
pub(crate) struct Follow;

impl Handler for Follow {
    fn order(&self) -> i32 {
        order::REDIRECT
    }

    fn http_error(&self, req: &Request, resp: Response, parent: &dyn OpenerDirector) -> Result<Outcome> {
        let Some(location) = resp.header("location") else { return Ok(Outcome::Pass(resp)) };
        let url = req.url().join(location.to_str().unwrap())?;
        let mut next = req.redirect(url.clone());
        next.add_hop(Hop::new(resp.status(), req.url().clone(), url));
        parent.open(next).map(Outcome::Handled)
    }
}

/// Notes each hook that is called, and changes nothing.
pub(crate) struct Spy(pub(crate) String, pub(crate) i32, pub(crate) Log);

pub(crate) fn spy(name: &str, order: i32, log: &Log) -> Spy {
    Spy(name.to_owned(), order, log.clone())
}

impl Spy {
    fn note<T>(&self, hook: &str, result: T) -> T {
        self.2.push(format!("{}.{hook}", self.0));
        result
    }
}

impl Handler for Spy {
    fn order(&self) -> i32 {
        self.1
    }

    fn name(&self) -> String {
        self.0.clone()
    }

    fn request(&self, _: &mut Request, _: &dyn OpenerDirector) -> Result<()> {
        self.note("request", Ok(()))
    }

    fn default_open(&self, _: &mut Request, _: &dyn OpenerDirector) -> Result<Option<Response>> {
        self.note("default_open", Ok(None))
    }

    fn open(&self, _: &mut Request, _: &dyn OpenerDirector) -> Result<Option<Response>> {
        self.note("open", Ok(None))
    }

    fn unknown_open(&self, _: &mut Request, _: &dyn OpenerDirector) -> Result<Option<Response>> {
        self.note("unknown_open", Ok(None))
    }

    fn open_error(&self, _: &Request, error: Error, _: &dyn OpenerDirector) -> Result<Response> {
        self.note("open_error", Err(error))
    }

    fn response(&self, _: &Request, resp: Response, _: &dyn OpenerDirector) -> Result<Response> {
        self.note(&format!("response {}", resp.status().as_u16()), Ok(resp))
    }

    fn http_error(&self, _: &Request, resp: Response, _: &dyn OpenerDirector) -> Result<Outcome> {
        self.note("http_error", Ok(Outcome::Pass(resp)))
    }

    fn http_error_default(&self, _: &Request, resp: Response, _: &dyn OpenerDirector) -> Result<Outcome> {
        self.note("http_error_default", Ok(Outcome::Pass(resp)))
    }
}

/// A `default_open` hook from a closure.
pub(crate) struct BeforeOpen<F>(F);

pub(crate) fn before_open<F>(hook: F) -> BeforeOpen<F>
where
    F: Fn(&mut Request, &dyn OpenerDirector) -> Result<Option<Response>>,
{
    BeforeOpen(hook)
}

impl<F> Handler for BeforeOpen<F>
where
    F: Fn(&mut Request, &dyn OpenerDirector) -> Result<Option<Response>> + Send + Sync + 'static,
{
    fn default_open(&self, req: &mut Request, parent: &dyn OpenerDirector) -> Result<Option<Response>> {
        (self.0)(req, parent)
    }
}

/// A builder whose defaults are a [`Site`], redirects and the error handlers, and what the site saw.
pub(crate) fn site() -> (OpenerBuilder, Log<Request>) {
    let seen = Log::new();
    let errors = (UnknownHandler::new(), HttpDefaultErrorHandler::new(), HttpErrorProcessor::new());
    (Opener::builder().default_handler((Site(seen.clone()), Follow, errors)), seen)
}

pub(crate) fn opener(handlers: impl IntoHandlers) -> Opener {
    site().0.handler(handlers).build()
}

/// The requests that reach the site when `req` is opened, whatever comes of it.
pub(crate) fn sent(handlers: impl IntoHandlers, req: Request) -> Vec<Request> {
    let (builder, seen) = site();
    drop(builder.handler(handlers).build().open(req));
    seen.all()
}

/// A request for a path of `site.test`.
pub(crate) fn at(path: &str) -> Request {
    Request::new(format!("http://site.test{path}")).unwrap()
}

pub(crate) fn url(text: &str) -> Url {
    text.parse().unwrap()
}

/// One header of each request, its values joined; empty where it is missing.
pub(crate) fn values(requests: &[Request], name: &str) -> Vec<String> {
    let joined = |req: &Request| {
        let all: Vec<_> = req.headers().get_all(name).iter().map(|value| value.to_str().unwrap()).collect();
        all.join(",")
    };
    requests.iter().map(joined).collect()
}

pub(crate) fn read_all(mut reader: impl Read) -> String {
    let mut text = String::new();
    reader.read_to_string(&mut text).unwrap();
    text
}

/// Asserts the kind of a failure, and that its message holds `words`.
#[track_caller]
pub(crate) fn fails<T: Debug>(result: Result<T>, kind: ErrorKind, words: &str) -> Error {
    let error = result.unwrap_err();
    assert!(error.kind() == kind && error.to_string().contains(words), "wanted {words:?} in {error:?}");
    error
}
