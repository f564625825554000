//! What happened while a URL was opened, as `-w` and `--etag-save` need it.

use std::io::{self, Read};
use std::net::SocketAddr;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::thread::{self, ThreadId};
use std::time::{Duration, Instant};

use urlopener::http::header::REFERER;
use urlopener::http::{HeaderMap, HeaderValue, Method, StatusCode, Version};
use urlopener::{BodyReader, Handler, OpenerDirector, Request, Response, Result, Url, order};
use urlopener_util::lock;

use crate::args::Args;
use crate::output;

#[derive(Default)]
pub(crate) struct Facts {
    pub(crate) began: Option<Instant>,
    /// The last request.
    pub(crate) sent: Option<Sent>,
    /// The last response.
    pub(crate) received: Option<Received>,
    /// The rest are sums over every hop, login and retry.
    pub(crate) lookup: Duration,
    pub(crate) connect: Duration,
    pub(crate) tls: Duration,
    pub(crate) connections: u64,
    pub(crate) head_bytes: u64,
}

pub(crate) struct Sent {
    pub(crate) at: Instant,
    pub(crate) method: Method,
    pub(crate) url: Url,
    pub(crate) referer: Option<HeaderValue>,
    pub(crate) redirects: usize,
    pub(crate) body_bytes: Counter,
}

pub(crate) struct Received {
    pub(crate) at: Instant,
    pub(crate) status: StatusCode,
    pub(crate) version: Version,
    pub(crate) headers: HeaderMap,
    pub(crate) peer: Option<SocketAddr>,
    pub(crate) is_unverified: bool,
    pub(crate) body_bytes: Counter,
}

#[derive(Clone, Default)]
pub(crate) struct Counter(Arc<AtomicU64>);

impl Counter {
    pub(crate) fn get(&self) -> u64 {
        self.0.load(Ordering::Relaxed)
    }
}

/// The handler that collects the facts. Clones share them.
#[derive(Clone)]
pub(crate) struct Recorder {
    facts: Arc<Mutex<Facts>>,
    /// The cache's refreshes run on other threads, and are not part of the open.
    thread: ThreadId,
    order: i32,
}

impl Recorder {
    /// A recorder, if any flag needs one.
    pub(crate) fn new(args: &Args) -> Option<Recorder> {
        // curl counts the bytes on the wire, which without `--compressed` are the decoded ones.
        let order = order::DECOMPRESS + if args.handlers.compressed { -1 } else { 1 };
        (args.display.write_out.is_some() || args.request.etag_save.is_some()).then(|| Recorder {
            facts: Arc::default(),
            thread: thread::current().id(),
            order,
        })
    }

    /// The facts since the last call.
    pub(crate) fn take(&self) -> Facts {
        std::mem::take(&mut lock(&self.facts))
    }
}

impl Handler for Recorder {
    fn order(&self) -> i32 {
        self.order
    }

    fn applies_to(&self, _: &Request) -> bool {
        thread::current().id() == self.thread
    }

    fn request(&self, req: &mut Request, _: &dyn OpenerDirector) -> Result<()> {
        let (mut facts, at, body_bytes) = (lock(&self.facts), Instant::now(), Counter::default());
        if !req.body().is_none() {
            let counter = body_bytes.clone();
            req.set_body(
                req.body().clone().with_progress(move |sent, _| counter.0.store(sent, Ordering::Relaxed)),
            );
        }
        facts.began.get_or_insert(at);
        facts.sent = Some(Sent {
            at,
            method: req.method().clone(),
            url: req.url().clone(),
            referer: req.header(REFERER).cloned(),
            redirects: req.history().len(),
            body_bytes,
        });
        Ok(())
    }

    fn response(&self, _: &Request, resp: Response, _: &dyn OpenerDirector) -> Result<Response> {
        let (mut facts, timings, body_bytes) = (lock(&self.facts), resp.timings(), Counter::default());
        facts.lookup += timings.lookup().unwrap_or_default();
        facts.connect += timings.connect().unwrap_or_default();
        facts.tls += timings.tls().unwrap_or_default();
        facts.connections += u64::from(timings.connect().is_some());
        facts.head_bytes += output::head(&resp).len() as u64;
        facts.received = Some(Received {
            at: Instant::now(),
            status: resp.status(),
            version: resp.version(),
            headers: resp.headers().clone(),
            peer: resp.remote_addr(),
            is_unverified: resp.tls().is_some_and(|tls| !tls.is_verified()),
            body_bytes: body_bytes.clone(),
        });
        Ok(resp.map_body(|body| BodyReader::new(Counted(body, body_bytes))))
    }
}

struct Counted(BodyReader, Counter);

impl Read for Counted {
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        let Counted(body, Counter(bytes)) = self;
        body.read(buf).inspect(|&count| _ = bytes.fetch_add(count as u64, Ordering::Relaxed))
    }
}
