//! Choosing the rule for a request, and keeping the record.

use std::cmp::Reverse;
use std::fmt;
use std::sync::{Arc, Mutex};

use urlopener_core::http::Method;
use urlopener_core::{Error, ErrorKind, Handler, OpenerDirector, Request, Response, Result, order};
use urlopener_util::lock;

use crate::request::listing;
use crate::{MockRequest, MockRule, MockRuleBuilder};

/// Answers requests from rules, in place of the network, and records them.
///
/// ```
/// use urlopener::{Body, ErrorKind, MockHandler, MockReply, Request, build_opener};
///
/// let mock = MockHandler::new();
/// let opener = build_opener(mock.clone());
///
/// mock.get("https://api.test/users/*").reply(MockReply::json(r#"{"name": "ann"}"#));
/// mock.get("/health").reply(ErrorKind::Connect).then(503).then("up");
/// let signup = mock.post("/users").with_form([("name", "bob")]).reply(201);
///
/// assert!(opener.open("https://api.test/users/7")?.text()?.contains("ann"));
/// assert_eq!(opener.open("https://api.test/health").unwrap_err().kind(), ErrorKind::Connect);
///
/// let form = Body::form([("name", "bob"), ("age", "40")]);
/// opener.open(Request::post("https://api.test/users")?.with_body(form))?;
/// signup.assert_calls(1);
/// assert_eq!(mock.last_request().form("age").as_deref(), Some("40"));
/// # Ok::<(), urlopener::Error>(())
/// ```
///
/// It runs at [`order::MOCK`], just ahead of the transports, so redirects, cookies,
/// logins, the cache and retries run as usual. To test code that calls `urlopen`, use
/// `install_opener(build_opener(mock.clone()))`. A process has one installed opener, so tests that
/// run side by side should share one mock and use a host name each.
///
/// Clones share their rules and record: give one to an opener, and go on using the other.
///
/// It takes every scheme but `file:` and `data:`. A request that no rule matches is an
/// [`ErrorKind::Other`] that shows the nearest rule and how it differs, and goes no further. To mock
/// one site and leave the rest, use [`only_for`](urlopener_core::HandlerExt::only_for).
///
/// # URL patterns
///
/// | Pattern | Matches |
/// | --- | --- |
/// | `https://api.test/users` | that origin and path, with any query |
/// | `/users` | that path at any origin |
/// | `/users/*/posts` | in a path, `*` is any text, slashes too; `%2A` is a star |
/// | `/users?page=2` | a query with that pair, among any others |
/// | `*` | any URL |
///
/// Of the rules that match, the most specific answers: one with no `*`, then the one with the longest
/// path, then the one with the most conditions, then the newest. So a catch-all can come anywhere,
/// and a test can override a rule of its fixture.
///
/// A rule that is malformed makes every request fail with [`ErrorKind::InvalidConfig`], naming the
/// line that made it.
#[derive(Clone)]
pub struct MockHandler {
    rules: Arc<Mutex<Vec<MockRule>>>,
    state: Arc<Mutex<State>>,
    max_upload_size: u64,
    /// The file that answers what no rule matches.
    #[cfg(feature = "har")]
    pub(crate) recording: Option<Arc<Mutex<urlopener_har::Recording>>>,
    /// Set while that file is missing, so that the network answers in its place.
    #[cfg(feature = "har")]
    pub(crate) recorder: Option<urlopener_har::HarRecorder>,
}

#[derive(Default)]
struct State {
    requests: Vec<MockRequest>,
    /// The error message of each request that matched no rule.
    misses: Vec<String>,
}

macro_rules! methods {
    ($($name:ident $method:ident),*) => {$(
        #[doc = concat!("Starts a rule for ", stringify!($method), " requests to a [URL pattern](Self#url-patterns).")]
        #[track_caller]
        pub fn $name(&self, url: impl AsRef<str>) -> MockRuleBuilder {
            self.on(Method::$method, url)
        }
    )*};
}

impl MockHandler {
    /// A mock with no rules.
    pub fn new() -> MockHandler {
        MockHandler {
            rules: Arc::default(),
            state: Arc::default(),
            max_upload_size: 256 << 20,
            #[cfg(feature = "har")]
            recording: None,
            #[cfg(feature = "har")]
            recorder: None,
        }
    }

    /// Limits a request's body, which is held in memory for the record. The default is 256 MiB.
    /// More is [`ErrorKind::TooLarge`].
    #[must_use]
    pub fn with_max_upload_size(mut self, bytes: u64) -> Self {
        self.max_upload_size = bytes;
        self
    }

    methods!(get GET, head HEAD, post POST, put PUT, patch PATCH, delete DELETE);

    /// Starts a rule for any one method, such as `"PROPFIND"`.
    #[track_caller]
    pub fn on(&self, method: impl AsRef<str>, url: impl AsRef<str>) -> MockRuleBuilder {
        MockRuleBuilder::new(self.rules.clone(), Some(method.as_ref()), url.as_ref())
    }

    /// Starts a rule for every method.
    #[track_caller]
    pub fn any(&self, url: impl AsRef<str>) -> MockRuleBuilder {
        MockRuleBuilder::new(self.rules.clone(), None, url.as_ref())
    }

    /// The requests so far, oldest first, whether or not a rule matched. Each hop and retry is one.
    pub fn requests(&self) -> Vec<MockRequest> {
        lock(&self.state).requests.clone()
    }

    /// The newest request.
    ///
    /// # Panics
    ///
    /// If there has been none.
    #[track_caller]
    pub fn last_request(&self) -> MockRequest {
        let last = lock(&self.state).requests.last().cloned();
        last.expect("the mock has had no request")
    }

    /// Asserts that every request matched a rule, and that every reply of every rule was given, as was
    /// every entry of a HAR file.
    /// This catches an unmatched request whose error the code under test swallowed.
    ///
    /// # Panics
    ///
    /// If not, with a line for each fault and each request.
    #[track_caller]
    pub fn assert_done(&self) {
        let mut faults = lock(&self.state).misses.clone();
        faults.extend(self.rules().iter().filter_map(MockRule::unfinished));
        #[cfg(feature = "har")]
        if let Some(recording) = &self.recording {
            faults.extend(lock(recording).unplayed());
        }
        assert!(
            faults.is_empty(),
            "the mock is not done:\n  {}\n{}",
            faults.join("\n  "),
            listing(&self.requests())
        );
    }

    /// Forgets all rules and requests. A HAR file starts again from its first entry.
    pub fn reset(&self) {
        // The old rules hold closures, which are dropped once the lock is free.
        let _old = std::mem::take(&mut *lock(&self.rules));
        *lock(&self.state) = State::default();
        #[cfg(feature = "har")]
        if let Some(recording) = &self.recording {
            lock(recording).rewind();
        }
    }

    /// A copy, so that the closures of rules run with no lock held and can use the mock.
    fn rules(&self) -> Vec<MockRule> {
        lock(&self.rules).clone()
    }

    pub(crate) fn receive(&self, req: &Request) -> Result<MockRequest> {
        let received = MockRequest::receive(req, self.max_upload_size)?;
        lock(&self.state).requests.push(received.clone());
        Ok(received)
    }

    /// The rule for a request, or else how the nearest differs. Fails if a rule is malformed.
    pub(crate) fn choose(&self, req: &MockRequest) -> Result<Result<MockRule, String>> {
        let rules = self.rules();
        if let Some(defect) = rules.iter().find_map(MockRule::defect) {
            return Err(Error::new(ErrorKind::InvalidConfig, defect));
        }
        let judged: Vec<_> = rules.iter().map(|rule| (rule, rule.differences(req))).collect();
        let matching = judged.iter().filter(|(_, differences)| differences.is_empty());
        // Of equals, `max_by_key` gives the last, which is the newest.
        if let Some((rule, _)) = matching.max_by_key(|(rule, _)| rule.specificity()) {
            return Ok(Ok((*rule).clone()));
        }
        let nearest =
            judged.iter().max_by_key(|(rule, differences)| Reverse((rule.distance(req), differences.len())));
        Ok(Err(match nearest {
            Some((rule, differences)) => format!("the nearest is {rule}, but {}", differences.join(", and ")),
            None => "the mock has no rules".to_owned(),
        }))
    }

    fn miss(&self, message: String) -> Error {
        lock(&self.state).misses.push(message.clone());
        Error::new(ErrorKind::Other, message)
    }
}

impl Handler for MockHandler {
    fn order(&self) -> i32 {
        order::MOCK
    }

    fn applies_to(&self, req: &Request) -> bool {
        !matches!(req.scheme(), "file" | "data")
    }

    #[cfg(feature = "har")]
    fn on_exchange(&self, req: &mut Request, next: urlopener_core::Next<'_>) -> Result<Response> {
        self.record(req, next)
    }

    fn open(&self, req: &mut Request, _: &dyn OpenerDirector) -> Result<Option<Response>> {
        #[cfg(feature = "har")]
        if self.recorder.is_some() {
            return Ok(None);
        }
        let received = self.receive(req)?;
        let hint = match self.choose(&received)? {
            Ok(rule) => return rule.call(&received).play(req).map(Some),
            Err(hint) => hint,
        };
        #[cfg(feature = "har")]
        if let Some(recording) = &self.recording {
            let answer = lock(recording).answer(req, received.body());
            return answer
                .map_err(|hint| self.miss(format!("nothing recorded matches {received}; {hint}")))?
                .map(Some);
        }
        Err(self.miss(format!("no mock rule matches {received}; {hint}")))
    }
}

impl Default for MockHandler {
    fn default() -> MockHandler {
        MockHandler::new()
    }
}

impl fmt::Debug for MockHandler {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("MockHandler")
            .field("rules", &self.rules())
            .field("requests", &self.requests())
            .finish()
    }
}
