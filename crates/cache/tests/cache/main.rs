//! The handler and the stores, against an origin that is itself a handler.

mod cancelling;
#[path = "../common/child.rs"]
mod child;
mod compatibility;
mod conditional;
mod damage;
mod disk;
mod privacy;
mod processes;
mod ranges;
mod stale;
mod stores;
mod storing;
mod writes;

use std::collections::VecDeque;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use urlopener_cache::HttpCacheHandler;
use urlopener_core::http::{HeaderName, StatusCode};
use urlopener_core::{
    BodyReader, CacheStatus, Error, ErrorKind, Handler, IntoRequest, Opener, OpenerDirector, Request,
    Response, Result, Url,
};

const URL: &str = "https://example.org/a";
const FRESH: &str = "Cache-Control: max-age=600";
const EXPIRED: &str = "Cache-Control: max-age=600\nAge: 601\nETag: \"1\"";

const HIT: Option<CacheStatus> = Some(CacheStatus::Hit);
const REVALIDATED: Option<CacheStatus> = Some(CacheStatus::Revalidated);
const STALE: Option<CacheStatus> = Some(CacheStatus::Stale);

/// Gives the replies that it was handed, in turn, and remembers the requests.
#[derive(Default)]
struct Origin {
    replies: Mutex<VecDeque<Result<Response>>>,
    requests: Mutex<Vec<Request>>,
}

impl Handler for Origin {
    fn open(&self, req: &mut Request, _: &dyn OpenerDirector) -> Result<Option<Response>> {
        // A copy of the request itself would keep the opener, and so this origin, alive.
        let mut seen = Request::new(req.url().clone())?.with_method(req.method());
        *seen.headers_mut() = req.headers().clone();
        self.requests.lock().unwrap().push(seen);
        let reply = self.replies.lock().unwrap().pop_front();
        reply.expect("a request reached the origin unexpectedly").map(Some)
    }
}

struct Rig {
    cache: HttpCacheHandler,
    origin: Arc<Origin>,
    opener: Opener,
}

impl Rig {
    fn new() -> Rig {
        Rig::on(HttpCacheHandler::default())
    }

    fn on(cache: HttpCacheHandler) -> Rig {
        let origin = Arc::<Origin>::default();
        Rig { opener: Opener::builder().handler((cache.clone(), origin.clone())).build(), cache, origin }
    }

    /// Has fetched `URL`, which answered `old` with these headers.
    fn holding(lines: &str) -> Rig {
        let rig = Rig::new();
        rig.fill(URL, reply(200, lines, "old"));
        rig
    }

    fn will(&self, reply: Response) -> &Rig {
        self.origin.replies.lock().unwrap().push_back(Ok(reply));
        self
    }

    fn will_fail(&self, kind: ErrorKind) -> &Rig {
        self.origin.replies.lock().unwrap().push_back(Err(Error::new(kind, "scripted")));
        self
    }

    fn open(&self, req: impl IntoRequest) -> Response {
        self.opener.open(req).unwrap()
    }

    /// Fetches a reply from the origin, and reads it.
    #[track_caller]
    fn fill(&self, req: impl IntoRequest, reply: Response) {
        let resp = self.will(reply).open(req);
        assert!(!resp.from_cache());
        resp.bytes().unwrap();
    }

    #[track_caller]
    fn expect(&self, req: impl IntoRequest, status: u16, how: Option<CacheStatus>, body: &str) {
        let resp = self.open(req);
        assert_eq!((resp.status().as_u16(), resp.cache_status()), (status, how));
        assert_eq!(resp.text().unwrap(), body);
    }

    /// Whether the cache has anything for the request, however stale.
    fn has(&self, req: impl IntoRequest) -> bool {
        self.open(req.into_request().unwrap().with_header("Cache-Control", "only-if-cached, max-stale"))
            .from_cache()
    }

    fn requests(&self) -> usize {
        self.origin.requests.lock().unwrap().len()
    }

    /// A header of the last request that reached the origin.
    fn sent(&self, name: &str) -> Option<String> {
        let requests = self.origin.requests.lock().unwrap();
        requests.last().unwrap().header(name).map(|value| value.to_str().unwrap().to_owned())
    }
}

fn fields(lines: &str) -> impl Iterator<Item = (HeaderName, &str)> {
    lines
        .lines()
        .map(|line| line.split_once(": ").unwrap())
        .map(|(name, value)| (name.parse().unwrap(), value))
}

fn reply(status: u16, lines: &str, body: impl Into<BodyReader>) -> Response {
    let mut resp =
        Response::new(Url::parse(URL).unwrap(), body).with_status(StatusCode::from_u16(status).unwrap());
    for (name, value) in fields(lines) {
        resp.headers_mut().append(name, value.parse().unwrap());
    }
    resp
}

/// A GET of `URL` with these headers.
fn with(lines: &str) -> Request {
    let mut req = Request::new(URL).unwrap();
    for (name, value) in fields(lines) {
        req.append_header(name, value).unwrap();
    }
    req
}

/// A body of several blocks, no two alike.
fn large() -> String {
    (0..30_000).map(|number| format!("{number:06}\n")).collect()
}

/// Every file below a folder, smallest first.
fn files(folder: &Path) -> Vec<PathBuf> {
    let paths = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let mut found: Vec<_> =
        paths.flat_map(|path| if path.is_dir() { files(&path) } else { vec![path] }).collect();
    found.sort_by_key(|path| path.metadata().unwrap().len());
    found
}

/// The files that hold values, smallest first.
fn values(folder: &Path) -> Vec<PathBuf> {
    files(folder).into_iter().filter(|path| path.file_name().unwrap().len() == 64).collect()
}
