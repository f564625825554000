//! Whatever a server does, at whatever byte, a download gives one whole version of the file or an error.

use std::fs;
use std::io::Read;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use urlopener::*;
use urlopener_testkit::{Received, Reply, Rng, Server};

use crate::site::span;
use crate::{Folder, retrying, sha256};

const SEEDS: u64 = 300;
const VERSIONS: usize = 3;
/// How often a file is asked for before the user gives up.
const CALLS: usize = 3;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Validator {
    StrongTag,
    WeakTag,
    Date,
    /// As for a file that changes twice in a second.
    SameDate,
    Missing,
}

impl Validator {
    fn tells_versions_apart(self) -> bool {
        !matches!(self, Validator::SameDate | Validator::Missing)
    }
}

/// Where `/file` leads.
#[derive(Clone, Copy, Debug)]
enum Route {
    Direct,
    SignedLink,
    PathOfVersion,
}

#[derive(Clone, Copy, Debug)]
enum Ranges {
    Honoured,
    WithoutIfRange,
    InShortParts,
    Ignored,
}

/// A server whose every choice comes from a seed.
struct Host {
    rng: Rng,
    /// Mirrors make up validators of their own.
    number: usize,
    versions: Arc<Vec<Vec<u8>>>,
    version: usize,
    validator: Validator,
    route: Route,
    ranges: Ranges,
    /// The call whose session has run out.
    logged_out: Option<String>,
}

impl Host {
    fn start(rng: &mut Rng, number: usize, versions: &Arc<Vec<Vec<u8>>>, validator: Validator) -> Server {
        use Ranges::*;
        let host = Mutex::new(Host {
            rng: Rng::new(rng.next_u64()),
            number,
            versions: versions.clone(),
            version: rng.below(2),
            validator,
            route: *rng.pick(&[Route::Direct, Route::SignedLink, Route::PathOfVersion, Route::PathOfVersion]),
            ranges: *rng.pick(&[Honoured, Honoured, WithoutIfRange, WithoutIfRange, InShortParts, Ignored]),
            logged_out: None,
        });
        Server::new(move |req| host.lock().unwrap().answer(req))
    }

    fn one_in(&mut self, count: usize) -> bool {
        self.rng.below(count) == 0
    }

    fn answer(&mut self, req: &Received) -> Reply {
        let page = || Reply::ok("<html>Sign in</html>").header("Content-Type", "text/html");
        match req.path() {
            "/login" => return page(),
            "/expired" => return Reply::ok(r#"{"error": "expired"}"#),
            "/file" => {}
            _ => return self.serve(req),
        }
        // A login page in answer to the very first request cannot be told from a file.
        let (call, range) = (req.header("x-call").map(str::to_owned), req.header("range"));
        if self.logged_out == call || (range.is_some() && self.one_in(15)) {
            self.logged_out = call;
            return self
                .rng
                .pick(&[Reply::redirect(302, "/login"), Reply::redirect(302, "/expired"), page()])
                .clone();
        }
        // Without validators, nothing can show a swap between the requests for two samples.
        let is_later_sample = range.is_some_and(|range| !range.starts_with("bytes=0-"));
        if (self.validator.tells_versions_apart() || !is_later_sample) && self.one_in(5) {
            self.version = (self.version + 1) % VERSIONS;
        }
        match self.route {
            _ if self.rng.below(20) == 0 => Reply::status(*self.rng.pick(&[404, 503])),
            Route::Direct => self.serve(req),
            Route::SignedLink => Reply::redirect(302, format!("/signed?key={}", self.rng.next_u64())),
            Route::PathOfVersion => Reply::redirect(302, format!("/v{}", self.version)),
        }
    }

    fn serve(&mut self, req: &Received) -> Reply {
        let (versions, mark) = (self.versions.clone(), self.number * 10 + self.version);
        let (content, tag) = (&versions[self.version], format!("\"{mark}\""));
        let validator = match self.validator {
            Validator::StrongTag => format!("ETag: {tag}\r\n"),
            Validator::WeakTag => format!("ETag: W/{tag}\r\n"),
            Validator::Date => format!("Last-Modified: Tue, 03 Mar 2020 10:00:{mark:02} GMT\r\n"),
            Validator::SameDate => "Last-Modified: Tue, 03 Mar 2020 10:00:00 GMT\r\n".to_owned(),
            Validator::Missing => String::new(),
        };
        let asked = req.header("range").map(|range| span(range, content.len()));
        let part = match self.ranges {
            Ranges::Honoured => asked.filter(|_| req.header("if-range").is_none_or(|sent| sent == tag)),
            Ranges::WithoutIfRange => asked,
            Ranges::InShortParts => asked.map(|asked| asked.start..asked.end.min(asked.start + 15_000)),
            Ranges::Ignored => None,
        };
        let (status, body) = match part {
            None => ("200 OK".to_owned(), &content[..]),
            Some(part) if part.is_empty() => return Reply::status(416),
            Some(part) => {
                let range = format!("bytes {}-{}/{}", part.start, part.end - 1, content.len());
                (format!("206 Part\r\nContent-Range: {range}"), &content[part])
            }
        };
        let head = format!("HTTP/1.1 {status}\r\n{validator}Content-Length: {}\r\n\r\n", body.len());
        let wire = [head.as_bytes(), body].concat();
        // One break in ten is in the head, or just after it.
        let longest = if self.one_in(10) { wire.len().min(head.len() + 3) } else { wire.len() };
        let cut = Reply::raw(&wire[..self.rng.below(longest)]);
        match self.rng.below(40) {
            _ if body.len() <= 4096 && !self.one_in(5) => Reply::raw(wire),
            0 => cut.stall(),
            1..5 => cut.reset(),
            5..24 => cut.close(),
            _ => Reply::raw(wire),
        }
    }
}

/// Versions of one size: unrelated, disk images with blank runs, or the same but for two bytes.
fn versions(rng: &mut Rng, validator: Validator) -> Vec<Vec<u8>> {
    let [lead, first, gap, last] = [5000, 3000, 25_000, 9000].map(|least| least + rng.below(5000));
    let (shape, common) = (rng.below(4), rng.bytes(lead + first + gap + last));
    let version = |number: u8| match shape {
        0 => rng.bytes(common.len()),
        // Samples need not see a change that a validator announces.
        1 | 2 if validator.tells_versions_apart() => {
            [&common[..4500], &[number], &common[4500..], &[number]].concat()
        }
        _ => [vec![0; lead], rng.bytes(first), vec![0; gap], rng.bytes(last)].concat(),
    };
    (0..VERSIONS as u8).map(version).collect()
}

struct Trial {
    seed: u64,
    versions: Arc<Vec<Vec<u8>>>,
    /// The version that the checksum names.
    wanted: Option<usize>,
    servers: Vec<Server>,
    folder: Folder,
}

impl Trial {
    fn new(seed: u64) -> Trial {
        use Validator::*;
        let mut rng = Rng::new(seed);
        let validator = *rng.pick(&[StrongTag, StrongTag, WeakTag, Date, SameDate, Missing]);
        let versions = Arc::new(versions(&mut rng, validator));
        let servers = (0..*rng.pick(&[1, 1, 2, 3])).map(|at| Host::start(&mut rng, at, &versions, validator));
        let servers = servers.collect();
        let wanted = (rng.below(3) == 0).then(|| rng.below(2));
        let folder = retrying(*rng.pick(&[0, 2, 4, 4]), Duration::ZERO);
        Trial { seed, versions, wanted, servers, folder }
    }

    fn retriever(&self) -> Retriever<'_> {
        let mirrors = self.servers[1..].iter().map(|server| server.url("/file"));
        let retriever = self.folder.retriever().with_resume(ResumeMode::Interrupted).with_mirrors(mirrors);
        match self.wanted {
            Some(version) => retriever.with_checksum(sha256(&self.versions[version])),
            None => retriever,
        }
    }

    fn request(&self, call: usize) -> Request {
        let req = Request::new(self.servers[0].url("/file")).unwrap();
        req.with_header("X-Call", call).with_idle_timeout(Duration::from_millis(100))
    }

    #[track_caller]
    fn assert_whole(&self, got: &[u8]) {
        let version = self.versions.iter().position(|version| version == got);
        let is_right = version.is_some() && self.wanted.is_none_or(|wanted| version == Some(wanted));
        assert!(is_right, "seed {}: {} bytes of version {version:?}", self.seed, got.len());
    }

    fn has_asked_for_a_range(&self) -> bool {
        self.servers.iter().flat_map(Server::requests).any(|req| req.header("range").is_some())
    }
}

/// Runs every seed. Errors are allowed, so this also checks that enough broken downloads got through.
fn for_each_seed(succeeds: fn(&Trial) -> bool) {
    const THREADS: u64 = 4;
    let run = |first| {
        let trials = (first..SEEDS).step_by(THREADS as usize).map(Trial::new);
        trials.filter(|trial| succeeds(trial) && trial.has_asked_for_a_range()).count() as u64
    };
    let recovered: u64 = std::thread::scope(|scope| {
        let threads: Vec<_> = (0..THREADS).map(|first| scope.spawn(move || run(first))).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).sum()
    });
    println!("{recovered} of {SEEDS} downloads got past a break");
    assert!(recovered > SEEDS / 20);
}

#[test]
fn a_file_is_one_whole_version_or_is_left_as_it_was() {
    for_each_seed(|trial| {
        let out = &trial.folder.out;
        fs::write(out, "old").unwrap();
        for call in 0..CALLS {
            if trial.retriever().retrieve(trial.request(call), out).is_ok() {
                trial.assert_whole(&fs::read(out).unwrap());
                assert_eq!(trial.folder.names(), ["out"], "seed {}", trial.seed);
                return true;
            }
            assert!(fs::read(out).unwrap() == b"old", "seed {}", trial.seed);
        }
        false
    });
}

#[test]
fn a_stream_is_one_whole_version_or_ends_in_an_error() {
    for_each_seed(|trial| {
        let Ok(mut resp) = trial.retriever().open(trial.request(0)) else { return false };
        let mut got = Vec::new();
        if resp.read_to_end(&mut got).is_ok() {
            trial.assert_whole(&got);
            return true;
        }
        // With a checksum, mirrors are joined first and judged afterwards.
        let is_a_start = trial.versions.iter().any(|version| version.starts_with(&got));
        assert!(is_a_start || trial.wanted.is_some(), "seed {}", trial.seed);
        assert!(resp.read(&mut [0]).is_err(), "seed {}", trial.seed);
        false
    });
}
