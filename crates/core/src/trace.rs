//! A record of what each handler did with a request.

use std::fmt;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use http::{HeaderName, StatusCode};
use urlopener_util::lock;

use crate::ErrorKind;

/// Records each handler that acts on a request and its follow-ups. It prints as a tree, with
/// secrets masked, and is there after a failure too. A request without one pays nothing.
///
/// ```
/// use urlopener::{Opener, Request, Trace, on_request};
///
/// let opener = Opener::builder().handler(on_request(|req| req.add_header("X-Api-Key", "k3y"))).build();
/// let trace = Trace::new();
/// opener.open(Request::new("odd:thing")?.with_trace(&trace)).unwrap_err();
/// assert!(trace.to_string().contains(".request: set x-api-key: ***"));
/// # Ok::<(), urlopener::Error>(())
/// ```
#[derive(Clone, Default)]
pub struct Trace(Arc<Mutex<Vec<Line>>>);

/// Lines are reserved as hooks start, so that a hook comes before what it caused.
pub(crate) struct Line {
    pub(crate) indent: usize,
    pub(crate) entry: LineEntry,
}

pub(crate) enum LineEntry {
    /// An open, with the handlers that did not apply to it.
    Open { request: String, skipped: Vec<String>, result: Option<(String, Duration)> },
    /// No event if the hook did nothing, or has not returned.
    Hook(Option<TraceEvent>),
    /// What a handler had to say.
    Note(String),
}

/// One hook that acted.
#[derive(Clone, Debug)]
pub struct TraceEvent {
    pub(crate) handler: String,
    pub(crate) stage: Stage,
    pub(crate) depth: u32,
    pub(crate) actions: Vec<Action>,
    pub(crate) elapsed: Duration,
}

/// A hook of [`Handler`](crate::Handler).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Stage {
    /// `request`
    Request,
    /// `default_open`
    DefaultOpen,
    /// `open`
    Open,
    /// `unknown_open`
    UnknownOpen,
    /// `open_error`
    OpenError,
    /// `response`
    Response,
    /// `http_error`
    HttpError,
    /// `http_error_default`
    HttpErrorDefault,
    /// `on_call`
    OnCall,
    /// `on_exchange`
    OnExchange,
}

/// One thing that a hook did. Text in it is already masked.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Action {
    /// It added or changed a header, to this value.
    SetHeader(HeaderName, String),
    /// It removed a header.
    RemovedHeader(HeaderName),
    /// It changed something else, such as the URL, the proxy or the body, as described.
    Changed(String),
    /// It gave a response with this status.
    Answered(StatusCode),
    /// It opened another request through `parent`.
    FollowedUp,
    /// It ran the error stage.
    RanErrorStage,
    /// It failed, with this message.
    Failed(ErrorKind, String),
    /// It went on with the rest of the chain, through [`Next`](crate::Next).
    Proceeded,
}

impl Trace {
    /// An empty trace, for [`Request::with_trace`](crate::Request::with_trace).
    pub fn new() -> Trace {
        Trace::default()
    }

    /// The hooks that acted, in the order they began.
    pub fn events(&self) -> Vec<TraceEvent> {
        let event = |line: &Line| match &line.entry {
            LineEntry::Hook(event) => event.clone(),
            LineEntry::Open { .. } | LineEntry::Note(_) => None,
        };
        self.lines().iter().filter_map(event).collect()
    }

    /// Adds a line beside the hook that is running.
    pub(crate) fn note(&self, text: String) {
        let mut lines = self.lines();
        let indent = lines.last().map_or(0, |line| line.indent);
        lines.push(Line { indent, entry: LineEntry::Note(text) });
    }

    pub(crate) fn lines(&self) -> MutexGuard<'_, Vec<Line>> {
        lock(&self.0)
    }
}

impl TraceEvent {
    /// The handler's [`name`](crate::Handler::name).
    pub fn handler(&self) -> &str {
        &self.handler
    }

    /// Which hook it was.
    pub fn stage(&self) -> Stage {
        self.stage
    }

    /// 0 for the caller's request, 1 for a follow-up of that, and so on.
    pub fn depth(&self) -> u32 {
        self.depth
    }

    /// What the hook did; never empty.
    pub fn actions(&self) -> &[Action] {
        &self.actions
    }

    /// How long the hook took, its follow-ups included.
    pub fn elapsed(&self) -> Duration {
        self.elapsed
    }
}

impl fmt::Display for Trace {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for line in self.lines().iter() {
            let indent = "  ".repeat(line.indent);
            match &line.entry {
                LineEntry::Hook(None) => {}
                LineEntry::Note(text) => writeln!(f, "{indent}note: {text}")?,
                LineEntry::Hook(Some(event)) => writeln!(f, "{indent}{event}")?,
                LineEntry::Open { request, skipped, result } => {
                    match result {
                        Some((result, elapsed)) => {
                            writeln!(f, "{indent}{request} -> {result} [{elapsed:.1?}]")?
                        }
                        None => writeln!(f, "{indent}{request} -> unfinished")?,
                    }
                    if !skipped.is_empty() {
                        writeln!(f, "{indent}  (not for this request: {})", skipped.join(", "))?;
                    }
                }
            }
        }
        Ok(())
    }
}

impl fmt::Debug for Trace {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.events()).finish()
    }
}

impl fmt::Display for TraceEvent {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let actions: Vec<_> = self.actions.iter().map(Action::to_string).collect();
        write!(f, "{}.{}: {} [{:.1?}]", self.handler, self.stage, actions.join("; "), self.elapsed)
    }
}

impl fmt::Display for Stage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Stage::Request => "request",
            Stage::DefaultOpen => "default_open",
            Stage::Open => "open",
            Stage::UnknownOpen => "unknown_open",
            Stage::OpenError => "open_error",
            Stage::Response => "response",
            Stage::HttpError => "http_error",
            Stage::HttpErrorDefault => "http_error_default",
            Stage::OnCall => "on_call",
            Stage::OnExchange => "on_exchange",
        })
    }
}

impl fmt::Display for Action {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Action::SetHeader(name, value) => write!(f, "set {name}: {value}"),
            Action::RemovedHeader(name) => write!(f, "removed {name}"),
            Action::Changed(what) => write!(f, "changed {what}"),
            Action::Answered(status) => write!(f, "answered {}", status.as_u16()),
            Action::FollowedUp => f.write_str("followed up"),
            Action::Proceeded => f.write_str("proceeded"),
            Action::RanErrorStage => f.write_str("ran the error stage"),
            Action::Failed(_, message) => write!(f, "failed: {message}"),
        }
    }
}
