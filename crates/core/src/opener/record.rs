//! Finding out what a hook did, by comparing before and after.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Instant;

use http::{HeaderMap, StatusCode};

use crate::support::mask;
use crate::trace::{Action, Line, LineEntry, Stage, Trace, TraceEvent};
use crate::{Error, Handler, Outcome, Request, Response, Result};

/// Stands around each hook. The stages are compiled once for each kind of watcher, so an open
/// without a trace does not even test for one.
pub(crate) trait Watch {
    /// Around a hook that may change the request.
    #[inline(always)]
    fn before<T: Returned>(
        &self,
        _: Stage,
        _: &dyn Handler,
        req: &mut Request,
        hook: impl FnOnce(&mut Request) -> Result<T>,
    ) -> Result<T> {
        hook(req)
    }

    /// Around a hook that is given the response.
    #[inline(always)]
    fn after<T: Returned>(
        &self,
        _: Stage,
        _: &dyn Handler,
        resp: Response,
        hook: impl FnOnce(Response) -> Result<T>,
    ) -> Result<T> {
        hook(resp)
    }

    /// Around `open_error`.
    fn failed(
        &self,
        _: &dyn Handler,
        error: Error,
        hook: impl FnOnce(Error) -> Result<Response>,
    ) -> Result<Response> {
        hook(error)
    }
}

pub(crate) struct Silent;

impl Watch for Silent {}

/// What a hook returns.
pub(crate) trait Returned {
    fn response(&mut self) -> Option<&mut Response>;

    fn is_handled(&self) -> bool {
        false
    }
}

impl Returned for () {
    fn response(&mut self) -> Option<&mut Response> {
        None
    }
}

impl Returned for Option<Response> {
    fn response(&mut self) -> Option<&mut Response> {
        self.as_mut()
    }
}

impl Returned for Response {
    fn response(&mut self) -> Option<&mut Response> {
        Some(self)
    }
}

impl Returned for Outcome {
    fn response(&mut self) -> Option<&mut Response> {
        let (Outcome::Handled(resp) | Outcome::Pass(resp)) = self;
        Some(resp)
    }

    fn is_handled(&self) -> bool {
        matches!(self, Outcome::Handled(_))
    }
}

/// Writes one open into a trace.
pub(crate) struct Recorder {
    trace: Trace,
    depth: u32,
    line: usize,
    started: Instant,
    /// Of the next line. It and the counts are atomic only because `parent` must be `Sync`.
    indent: AtomicUsize,
    follow_ups: AtomicUsize,
    error_stages: AtomicUsize,
}

impl Recorder {
    /// Begins to record a request, if it or the open that it follows from has a trace.
    #[inline]
    pub(crate) fn start(outer: Option<&Recorder>, depth: u32, req: &Request) -> Option<Recorder> {
        let trace = outer.map(|outer| &outer.trace).or(req.trace())?;
        Some(Recorder::open(trace.clone(), outer, depth, req))
    }

    fn open(trace: Trace, outer: Option<&Recorder>, depth: u32, req: &Request) -> Recorder {
        let indent = outer.map_or(0, |outer| {
            outer.follow_ups.fetch_add(1, Relaxed);
            outer.indent.load(Relaxed)
        });
        let request = format!("{} {}", req.method(), mask::url(req.url().as_str()));
        let line = push(&trace, indent, LineEntry::Open { request, skipped: Vec::new(), result: None });
        let (follow_ups, error_stages) = Default::default();
        Recorder {
            trace,
            depth,
            line,
            started: Instant::now(),
            indent: (indent + 1).into(),
            follow_ups,
            error_stages,
        }
    }

    pub(crate) fn trace(&self) -> &Trace {
        &self.trace
    }

    pub(crate) fn enter_error_stage(&self) {
        self.error_stages.fetch_add(1, Relaxed);
    }

    pub(crate) fn end(&self, outcome: &Result<Response>, not_applying: Vec<String>) {
        let summary = match outcome {
            Ok(resp) => resp.status().as_u16().to_string(),
            Err(error) => format!("error: {}", mask::printable(error.cause().as_bytes())),
        };
        if let LineEntry::Open { skipped, result, .. } = &mut self.trace.lines()[self.line].entry {
            (*skipped, *result) = (not_applying, Some((summary, self.started.elapsed())));
        }
    }

    /// Runs `hook`, which gives its result and the changes that it saw.
    fn record<T>(
        &self,
        stage: Stage,
        handler: &dyn Handler,
        hook: impl FnOnce() -> (Result<T>, Vec<Action>),
    ) -> Result<T> {
        let line = push(&self.trace, self.indent.fetch_add(1, Relaxed), LineEntry::Hook(None));
        let counts = || (self.follow_ups.load(Relaxed), self.error_stages.load(Relaxed));
        let (before, started) = (counts(), Instant::now());
        let (result, mut actions) = hook();
        let (after, elapsed) = (counts(), started.elapsed());
        self.indent.fetch_sub(1, Relaxed);
        if after.1 > before.1 {
            // What came of it is on the lines below.
            actions = vec![Action::RanErrorStage];
        } else if after.0 > before.0 {
            actions.insert(0, Action::FollowedUp);
        }
        if !actions.is_empty() {
            let event = TraceEvent { handler: handler.name(), stage, depth: self.depth, actions, elapsed };
            self.trace.lines()[line].entry = LineEntry::Hook(Some(event));
        }
        result
    }
}

fn push(trace: &Trace, indent: usize, entry: LineEntry) -> usize {
    let mut lines = trace.lines();
    lines.push(Line { indent, entry });
    lines.len() - 1
}

impl Watch for Recorder {
    fn before<T: Returned>(
        &self,
        stage: Stage,
        handler: &dyn Handler,
        req: &mut Request,
        hook: impl FnOnce(&mut Request) -> Result<T>,
    ) -> Result<T> {
        let before = req.clone();
        self.record(stage, handler, || {
            let mut result = hook(req);
            let mut actions = request_changes(&before, req);
            actions.extend(ending(&mut result));
            (result, actions)
        })
    }

    fn after<T: Returned>(
        &self,
        stage: Stage,
        handler: &dyn Handler,
        mut resp: Response,
        hook: impl FnOnce(Response) -> Result<T>,
    ) -> Result<T> {
        let before =
            Seen { status: resp.status(), headers: resp.headers().clone(), body: resp.body_identity() };
        self.record(stage, handler, || {
            let mut result = hook(resp);
            let passed =
                result.as_mut().ok().filter(|value| !value.is_handled()).and_then(Returned::response);
            let actions = match passed {
                Some(resp) if !resp.is_finished() && resp.status() == before.status => before.changes(resp),
                _ => Vec::from_iter(ending(&mut result)),
            };
            (result, actions)
        })
    }

    fn failed(
        &self,
        handler: &dyn Handler,
        error: Error,
        hook: impl FnOnce(Error) -> Result<Response>,
    ) -> Result<Response> {
        let passed_on = failure(&error);
        self.record(Stage::OpenError, handler, || {
            let mut result = hook(error);
            let action = ending(&mut result).filter(|action| *action != passed_on);
            (result, Vec::from_iter(action))
        })
    }
}

struct Seen {
    status: StatusCode,
    headers: HeaderMap,
    body: usize,
}

impl Seen {
    fn changes(&self, resp: &mut Response) -> Vec<Action> {
        let mut actions = header_changes(&self.headers, resp.headers());
        if resp.body_identity() != self.body {
            actions.push(Action::Changed("the body".into()));
        }
        actions
    }
}

/// The answer or failure that a hook made itself, as opposed to one that a follow-up made.
fn ending<T: Returned>(result: &mut Result<T>) -> Option<Action> {
    match result {
        Ok(value) => {
            value.response().filter(|resp| !resp.is_finished()).map(|resp| Action::Answered(resp.status()))
        }
        Err(error) => (!error.is_finished()).then(|| failure(error)),
    }
}

fn failure(error: &Error) -> Action {
    Action::Failed(error.kind(), mask::printable(error.cause().as_bytes()))
}

fn request_changes(before: &Request, after: &Request) -> Vec<Action> {
    let mut changed = Vec::new();
    if before.url() != after.url() {
        changed.push(format!("the URL to {}", mask::url(after.url().as_str())));
    }
    if before.method() != after.method() {
        changed.push(format!("the method to {}", after.method()));
    }
    if before.raw_target() != after.raw_target() {
        changed.push(format!("the request-target to {}", mask::url(&after.selector())));
    }
    if !before.body().is_same(after.body()) {
        changed.push("the body".into());
    }
    match (before.proxy(), after.proxy()) {
        (Some(_), None) => changed.push("the proxy to none".into()),
        (Some(old), Some(new)) if old != new && old.to_string() == new.to_string() => {
            changed.push("the proxy's credentials".into());
        }
        (old, Some(new)) if old != Some(new) => changed.push(format!("the proxy to {new}")),
        _ => {}
    }
    changed
        .into_iter()
        .map(Action::Changed)
        .chain(header_changes(before.headers(), after.headers()))
        .collect()
}

fn header_changes(before: &HeaderMap, after: &HeaderMap) -> Vec<Action> {
    let set = after.keys().filter(|name| before.get_all(*name) != after.get_all(*name)).map(|name| {
        let values: Vec<_> = after.get_all(name).iter().map(|value| mask::header(name, value)).collect();
        Action::SetHeader(name.clone(), values.join(", "))
    });
    let removed = before.keys().filter(|name| !after.contains_key(*name)).cloned().map(Action::RemovedHeader);
    set.chain(removed).collect()
}
