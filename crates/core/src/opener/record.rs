//! Finding out what a hook did, by comparing before and after.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use http::{HeaderMap, StatusCode};
use urlopener_util::lock;

use crate::support::mask;
use crate::trace::{Action, Line, LineEntry, Stage, Trace, TraceEvent};
use crate::{Error, Handler, Outcome, Request, Response, Result};

/// Runs a hook that may change the request.
#[inline]
pub(super) fn before<T: Returned>(
    recorder: Option<&Recorder>,
    stage: Stage,
    handler: &dyn Handler,
    req: &mut Request,
    hook: impl FnOnce(&mut Request) -> Result<T>,
) -> Result<T> {
    let Some(recorder) = recorder else { return hook(req) };
    recorder.record(stage, handler, || {
        let before = req.clone();
        let mut result = hook(req);
        let mut actions = request_changes(&before, req);
        actions.extend(ending(&mut result));
        (result, actions)
    })
}

/// Runs a hook that is given the response.
#[inline]
pub(super) fn after<T: Returned>(
    recorder: Option<&Recorder>,
    stage: Stage,
    handler: &dyn Handler,
    mut resp: Response,
    hook: impl FnOnce(Response) -> Result<T>,
) -> Result<T> {
    let Some(recorder) = recorder else { return hook(resp) };
    recorder.record(stage, handler, || {
        let before = Seen::of(&mut resp);
        let mut result = hook(resp);
        let passed = result.as_mut().ok().filter(|value| !value.is_handled()).and_then(Returned::response);
        let actions = match passed {
            Some(resp) if !resp.is_finished() && resp.status() == before.status => before.changes(resp),
            _ => Vec::from_iter(ending(&mut result)),
        };
        (result, actions)
    })
}

/// Runs an `open_error` hook.
pub(super) fn failed(
    recorder: Option<&Recorder>,
    handler: &dyn Handler,
    error: Error,
    hook: impl FnOnce(Error) -> Result<Response>,
) -> Result<Response> {
    let Some(recorder) = recorder else { return hook(error) };
    let passed_on = failure(&error);
    recorder.record(Stage::OpenError, handler, || {
        let mut result = hook(error);
        let action = ending(&mut result).filter(|action| *action != passed_on);
        (result, Vec::from_iter(action))
    })
}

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

    pub(crate) fn end<'a>(
        &self,
        outcome: &Result<Response>,
        chain: impl Iterator<Item = &'a dyn Handler>,
        req: &Request,
    ) {
        let not_applying = chain.filter(|handler| !handler.applies_to(req)).map(Handler::name).collect();
        let summary = match outcome {
            Ok(resp) => resp.status().as_u16().to_string(),
            Err(error) => format!("error: {}", mask::printable(error.cause().as_bytes())),
        };
        if let LineEntry::Open { skipped, result, .. } = &mut self.trace.lines()[self.line].entry {
            (*skipped, *result) = (not_applying, Some((summary, self.started.elapsed())));
        }
    }

    /// Runs an `on_call` or `on_exchange` hook. All that follows is within it, so nothing is indented.
    pub(super) fn around(
        &self,
        stage: Stage,
        handler: &dyn Handler,
        req: &mut Request,
        hook: impl FnOnce(&mut Request, &Steps) -> Result<Response>,
    ) -> Result<Response> {
        let line = push(&self.trace, self.indent.load(Relaxed), LineEntry::Hook(None));
        let steps = Steps {
            given: req.clone(),
            was_skipped: false.into(),
            actions: Mutex::default(),
            got: Mutex::default(),
        };
        let started = Instant::now();
        let mut result = hook(req, &steps);
        self.write(line, stage, handler, steps.end(&mut result), started.elapsed());
        result
    }

    /// Runs `hook`, which gives its result and the changes that it saw.
    #[cold]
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
        self.write(line, stage, handler, actions, elapsed);
        result
    }

    fn write(
        &self,
        line: usize,
        stage: Stage,
        handler: &dyn Handler,
        actions: Vec<Action>,
        elapsed: Duration,
    ) {
        if !actions.is_empty() {
            let event = TraceEvent { handler: handler.name(), stage, depth: self.depth, actions, elapsed };
            self.trace.lines()[line].entry = LineEntry::Hook(Some(event));
        }
    }
}

fn push(trace: &Trace, indent: usize, entry: LineEntry) -> usize {
    let mut lines = trace.lines();
    lines.push(Line { indent, entry });
    lines.len() - 1
}

/// What an `on_call` or `on_exchange` hook has done so far.
pub(super) struct Steps {
    given: Request,
    /// The handler has no such hook.
    was_skipped: AtomicBool,
    actions: Mutex<Vec<Action>>,
    /// What the hook last got from the rest of the chain.
    got: Mutex<Option<Result<Seen, Action>>>,
}

impl Steps {
    pub(super) fn skipped(&self) {
        self.was_skipped.store(true, Relaxed);
    }

    pub(super) fn went_on(&self, req: &Request, rest: impl FnOnce() -> Result<Response>) -> Result<Response> {
        let mut result = rest();
        let mut actions = lock(&self.actions);
        actions.extend(request_changes(&self.given, req));
        actions.push(Action::Proceeded);
        *lock(&self.got) = Some(result.as_mut().map(Seen::of).map_err(|error| failure(error)));
        result
    }

    fn end(&self, result: &mut Result<Response>) -> Vec<Action> {
        let mut actions = std::mem::take(&mut *lock(&self.actions));
        match (lock(&self.got).take(), result) {
            _ if self.was_skipped.load(Relaxed) => {}
            (Some(Ok(got)), Ok(resp)) if resp.status() == got.status => actions.extend(got.changes(resp)),
            (Some(Err(got)), Err(error)) if failure(error) == got => {}
            (_, Ok(resp)) => actions.push(Action::Answered(resp.status())),
            (_, Err(error)) => actions.push(failure(error)),
        }
        actions
    }
}

struct Seen {
    status: StatusCode,
    headers: HeaderMap,
    body: usize,
}

impl Seen {
    fn of(resp: &mut Response) -> Seen {
        Seen { status: resp.status(), headers: resp.headers().clone(), body: resp.body_identity() }
    }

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
