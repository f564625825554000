//! urlopener's default opener, and the variations on it that arguments ask for.

use std::time::Duration;

use bench_client::{Client, Job, count, run};
use urlopener::{Body, Handler, Opener, Request, Retriever, default_builder};

struct Idle;

impl Handler for Idle {}

struct Ours {
    opener: Opener,
    /// With a cache: how many URLs are stored, and which is next.
    entries: Option<(u64, u64)>,
}

impl Client for Ours {
    fn new(job: &Job) -> Self {
        let builder = default_builder()
            .timeout(job.number("deadline").map(Duration::from_secs))
            .handler((0..job.number("idle").unwrap_or(0)).map(|_| Idle).collect::<Vec<_>>());
        #[cfg(feature = "ours-cache")]
        let builder = builder.handler(job.get("cache").map(|place| {
            use urlopener::{DiskStore, HttpCacheHandler, MemoryStore};
            match place {
                "memory" => HttpCacheHandler::new(MemoryStore::new()),
                directory => HttpCacheHandler::new(DiskStore::open(directory).expect("a store")),
            }
        }));
        #[cfg(feature = "ours-http2")]
        let builder = builder.extension(urlopener::Http2::new());
        #[cfg(feature = "ours-rustls")]
        let builder = builder.extension(
            urlopener::TlsConfig::builder()
                .backend(urlopener::TlsBackend::Rustls)
                .build()
                .expect("TLS settings"),
        );
        Ours { opener: builder.build(), entries: job.number("entries").map(|entries| (entries, 0)) }
    }

    fn fork(&self, _: &Job) -> Self {
        Ours { opener: self.opener.clone(), entries: self.entries }
    }

    fn fetch(&mut self, job: &Job, buffer: &mut [u8]) -> u64 {
        let response = match (job.upload, &mut self.entries) {
            (Some(bytes), _) => {
                self.opener.open(Request::post(&job.url).map(|req| req.with_body(Body::from_bytes(bytes))))
            }
            (_, Some((entries, next))) => {
                // A prime stride visits every entry, in no order that the disk could favour.
                *next = (*next + 7919) % *entries;
                let response = self.opener.open(format!("{}?{next}", job.url));
                response.inspect(|resp| assert!(resp.from_cache() || job.get("fill").is_some(), "a miss"))
            }
            _ if job.get("stream").is_some() => {
                let mut retriever = Retriever::new().with_opener(&self.opener);
                if let Some(checksum) = job.get("checksum") {
                    retriever = retriever.with_checksum(checksum.parse().expect("a checksum"));
                }
                retriever.open(&job.url)
            }
            _ if job.close => {
                self.opener.open(Request::get(&job.url).map(|req| req.with_header("Connection", "close")))
            }
            _ => match job.api_call() {
                Some(call) => {
                    let req = Request::get(&call.url).expect("a URL");
                    self.opener.open(
                        call.headers()
                            .into_iter()
                            .fold(req, |req, (name, value)| req.with_header(name, value)),
                    )
                }
                None => self.opener.open(&job.url),
            },
        };
        let response = response.expect("a response");
        #[cfg(feature = "ours-http2")]
        assert_eq!(response.version(), urlopener::http::Version::HTTP_2);
        count(response, buffer)
    }
}

fn main() {
    run::<Ours>();
}
