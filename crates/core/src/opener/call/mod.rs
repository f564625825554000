//! The heart of the opener: one request's way through the handlers.
//!
//! ```text
//!  Opener::open ──► call ── admit ── on_call hooks ──┐                     then `finished` hooks
//!  parent.open ───► open ── admit ───────────────────┤
//!                                                    ▼
//!     stages: fix the original ── request ── default_open ── throttle ── on_exchange hooks ── open
//!                                                 │                              │
//!                                                 ▼                              ▼
//!                     answer ◄─────────────── a response ◄──── open_error ◄── a failure
//!                        │
//!                     response ── outside 2xx: parent.error ── http_error, http_error_default
//! ```
//!
//! A **call** is what the program asked for. It takes one **open**, or more: a retry, a redirect or a
//! login is an open nested in the hook that wanted it. An open that reaches a transport makes an
//! **exchange**. `around.rs` runs the hooks that stand around a call and an exchange.
//!
//! To **admit** a request is to give it the opener's headers, extensions and deadline. A hook may put
//! a new request in place of the one it was given, so that is looked for after each hook.
//!
//! To **answer** a request with a response is to give the response that request's limits, cancel
//! token and history. It is done for every response that is new, before the next hook can read it.
//!
//! What a nested open returns is **finished**: every handler has seen it. A hook that returns it ends
//! its own open too, so nothing is decompressed or counted twice. The mark is taken off as the result
//! leaves the opener, since the handlers of another opener have yet to see it.
//!
//! A request holds up to three versions of itself:
//!
//! | Version | Is | Starts |
//! | --- | --- | --- |
//! | current | what hooks change and the transport sends | |
//! | original | the current one when the stages began, so with the changes of `on_call` | a retry |
//! | before retry | the original of the first try, without what handlers put on retries | a redirect |

mod around;

use std::sync::Arc;
use std::sync::atomic::AtomicU32;

use around::Around;

use super::chain::Entry;
use super::record::{self, Recorder};
use super::{Opener, Shared};
use crate::error_handlers::no_handlers;
use crate::response::Progress;
use crate::support::Series;
use crate::wait::cancelled;
use crate::{
    Error, ErrorKind, Handler, OpenerDirector, Outcome, Phase, Request, Response, Result, Stage, Wait, order,
};

/// The `parent` that hooks are given.
#[derive(Clone)]
pub(super) struct Call<'a> {
    shared: &'a Arc<Shared>,
    /// How many opens are under way, this one included.
    level: u32,
    in_error_stage: bool,
    wait: Wait,
    recorder: Option<&'a Recorder>,
    /// How many exchanges the request and its follow-ups have made.
    exchanges: &'a AtomicU32,
}

impl<'a> Call<'a> {
    /// Runs `job` outside any open, and hands its result out of the opener.
    pub(super) fn outermost(
        shared: &Arc<Shared>,
        job: impl FnOnce(&Call<'_>) -> Result<Response>,
    ) -> Result<Response> {
        let (wait, exchanges) = (Wait::unlimited(), &AtomicU32::new(0));
        finish(job(&Call { shared, level: 0, in_error_stage: false, wait, recorder: None, exchanges }), false)
    }

    /// Runs a request of the program's.
    pub(super) fn call(&self, mut req: Request) -> Result<Response> {
        let result = self.nest(&mut req, self.exchanges, |call, req| {
            Series::record_request(req);
            around::run(Around::Call, call, req)
        });
        // A hook may have answered before the stages began.
        Series::record(&req);
        for handler in self.chain().filter(|handler| handler.applies_to(&req)) {
            handler.finished(&req, result.as_ref());
        }
        result
    }

    /// Runs a request of a handler's.
    fn open(&self, mut req: Request) -> Result<Response> {
        let own = AtomicU32::new(0);
        let exchanges = if req.is_follow_up() { self.exchanges } else { &own };
        self.nest(&mut req, exchanges, |call, req| {
            Series::record_request(req);
            call.stages(req)
        })
    }

    /// Admits a request one level below this call, and runs it.
    fn nest(
        &self,
        req: &mut Request,
        exchanges: &AtomicU32,
        run: impl FnOnce(&mut Call<'_>, &mut Request) -> Result<Response>,
    ) -> Result<Response> {
        let recorder = Recorder::start(self.recorder, self.level, req);
        let mut call = Call {
            shared: self.shared,
            level: self.level + 1,
            in_error_stage: false,
            wait: self.wait.clone(),
            recorder: recorder.as_ref(),
            exchanges,
        };
        let result = call.admit(req).and_then(|()| run(&mut call, req));
        let result = result.map_err(|error| error.or_url(req.url()));
        if let Some(recorder) = &recorder {
            recorder.end(&result, self.chain(), req);
        }
        result
    }

    fn check_depth(&self) -> Result<()> {
        let limit = self.shared.defaults.settings.max_nested_opens;
        if self.level.saturating_sub(1) > limit {
            let message = format!("handlers nested more than {limit} opens (max_nested_opens)");
            return Err(Error::new(ErrorKind::TooManyFollowUps, message));
        }
        Ok(())
    }

    fn admit(&mut self, req: &mut Request) -> Result<()> {
        self.check_depth()?;
        self.shared.check()?;
        if let Some(recorder) = self.recorder {
            req.set_trace(recorder.trace());
        }
        req.admit(&self.shared.defaults, &self.wait)?;
        self.wait = req.wait();
        self.wait.check(Phase::Handler)
    }

    /// Admits the request if a hook has put a new one in its place, and says whether it had.
    fn admit_if_replaced(&mut self, req: &mut Request) -> Result<bool> {
        if req.is_admitted() {
            return Ok(false);
        }
        self.admit(req)?;
        req.fix_original();
        Ok(true)
    }

    fn chain(&self) -> impl Iterator<Item = &'a dyn Handler> + use<'a> {
        self.shared.chain.iter().map(Entry::handler)
    }

    /// The request, open and response stages. `HttpErrorProcessor` starts the error stage from the last.
    fn stages(&mut self, req: &mut Request) -> Result<Response> {
        req.fix_original();
        Series::record(req);
        for handler in self.chain() {
            if handler.applies_to(req) {
                record::before(self.recorder, Stage::Request, handler, req, |req| {
                    handler.request(req, self)
                })?;
                self.admit_if_replaced(req)?;
            }
        }
        req.make_ready()?;
        self.wait = req.wait();

        let opened = self.open_stage(req);
        self.wait = req.wait();
        let mut resp = match opened {
            Ok(resp) => resp,
            Err(error) => self.recover(req, error.or_url(req.url()))?,
        };
        if resp.is_finished() {
            return Ok(resp);
        }
        resp.answer(req);
        for handler in self.chain().filter(|handler| handler.applies_to(req)) {
            let hook = |resp| handler.response(req, resp, self);
            resp = record::after(self.recorder, Stage::Response, handler, resp, hook)?;
            match resp.progress() {
                Progress::InChain => {}
                Progress::New => resp.answer(req),
                Progress::Finished => break,
            }
        }
        Ok(resp)
    }

    fn open_stage(&mut self, req: &mut Request) -> Result<Response> {
        // A guard that was moved back in the order still has the first word.
        if self.guards().any(|guard| guard.order() > order::GUARD)
            && let Some(refusal) = self.ask_guards(req)?
        {
            return Ok(refusal);
        }
        let chain = &self.shared.chain[..];
        if let Some(resp) = self.offer(Stage::DefaultOpen, chain, req, Handler::default_open)? {
            return Ok(resp);
        }
        req.make_ready()?;
        let (gates, transports) = self.shared.split_at_exchange(req);
        if let Some(resp) = self.offer(Stage::Open, gates, req, Handler::open)? {
            return Ok(resp);
        }
        around::run(Around::Exchange { transports }, self, req)
    }

    /// What the `on_exchange` hooks stand around.
    fn exchange(&mut self, transports: &'a [Entry], req: &mut Request) -> Result<Response> {
        if let Some(resp) = self.offer(Stage::Open, transports, req, Handler::open)? {
            return Ok(resp);
        }
        let last_resort = self.offer(Stage::UnknownOpen, &self.shared.chain, req, Handler::unknown_open)?;
        last_resort.ok_or_else(|| no_handlers(req))
    }

    /// Offers the request to one hook of each handler, until one answers.
    #[inline]
    fn offer(
        &mut self,
        stage: Stage,
        handlers: &'a [Entry],
        req: &mut Request,
        hook: impl Fn(&'a dyn Handler, &mut Request, &dyn OpenerDirector) -> Result<Option<Response>>,
    ) -> Result<Option<Response>> {
        let mut judged = (!self.shared.guards.is_empty()).then(|| req.shared_url().clone());
        for handler in handlers.iter().map(Entry::handler) {
            if !handler.applies_to(req) {
                continue;
            }
            let answer = record::before(self.recorder, stage, handler, req, |req| hook(handler, req, self))?;
            let was_replaced = self.admit_if_replaced(req)?;
            if answer.is_some() {
                return Ok(answer);
            }
            // The next handler may be a transport, and the guards have not seen this request.
            if let Some(judged) = &mut judged
                && (was_replaced || !Arc::ptr_eq(judged, req.shared_url()))
            {
                if !handler.is_guard()
                    && let Some(refusal) = self.ask_guards(req)?
                {
                    return Ok(Some(refusal));
                }
                *judged = req.shared_url().clone();
            }
        }
        Ok(None)
    }

    fn guards(&self) -> impl Iterator<Item = &'a dyn Handler> {
        let shared = self.shared;
        shared.guards.iter().map(|&at| shared.chain[at].handler())
    }

    /// A guard refuses with an error, or with a response of its own.
    fn ask_guards(&self, req: &mut Request) -> Result<Option<Response>> {
        for guard in self.guards() {
            if !guard.applies_to(req) {
                continue;
            }
            let ask = |req: &mut Request| guard.default_open(req, self);
            if let Some(refusal) = record::before(self.recorder, Stage::DefaultOpen, guard, req, ask)? {
                return Ok(Some(refusal));
            }
        }
        Ok(None)
    }

    /// Offers a failure of the open stage to the `open_error` hooks.
    fn recover(&self, req: &Request, mut error: Error) -> Result<Response> {
        let cancelled_in =
            (error.kind() == ErrorKind::Cancelled).then(|| error.phase().unwrap_or(Phase::Handler));
        for handler in self.chain() {
            if error.is_finished() {
                break;
            }
            if handler.applies_to(req) {
                match record::failed(self.recorder, handler, error, |error| {
                    handler.open_error(req, error, self)
                }) {
                    // Handlers hear of a cancellation, but cannot put an answer in its place.
                    Ok(resp) => match cancelled_in {
                        Some(phase) => return Err(cancelled(phase)),
                        None => return Ok(resp),
                    },
                    Err(next) => error = next,
                }
            }
        }
        Err(error)
    }

    fn error_stage(&self, req: &Request, mut resp: Response) -> Result<Response> {
        for stage in [Stage::HttpError, Stage::HttpErrorDefault] {
            for handler in self.chain().filter(|handler| handler.applies_to(req)) {
                if resp.progress() == Progress::New && req.is_admitted() {
                    resp.answer(req);
                }
                let outcome = record::after(self.recorder, stage, handler, resp, |resp| match stage {
                    Stage::HttpError => handler.http_error(req, resp, self),
                    _ => handler.http_error_default(req, resp, self),
                })?;
                match outcome {
                    Outcome::Pass(passed) if !passed.is_finished() => resp = passed,
                    Outcome::Pass(resp) | Outcome::Handled(resp) => return Ok(resp),
                }
            }
        }
        Ok(resp)
    }
}

/// Marks a result as finished, or takes the mark off.
fn finish(mut result: Result<Response>, finished: bool) -> Result<Response> {
    match &mut result {
        Ok(resp) => resp.set_finished(finished),
        Err(error) => error.set_finished(finished),
    }
    result
}

impl OpenerDirector for Call<'_> {
    fn open_request(&self, req: Request) -> Result<Response> {
        finish(self.open(req), true)
    }

    fn error(&self, req: &Request, resp: Response) -> Result<Response> {
        // An error hook that calls this again recurses as surely as one that opens.
        let level = self.level + u32::from(self.in_error_stage);
        let call = Call { level, in_error_stage: true, ..self.clone() };
        call.check_depth()?;
        if resp.is_finished() {
            return Ok(resp);
        }
        if let Some(recorder) = self.recorder {
            recorder.enter_error_stage();
        }
        call.error_stage(req, resp)
    }

    fn detach(&self) -> Option<Arc<dyn OpenerDirector>> {
        Some(Arc::new(Detached(Opener(self.shared.clone()))))
    }
}

/// A `parent` that outlives its call. What it opens is still a handler's work, and so is no call.
struct Detached(Opener);

impl OpenerDirector for Detached {
    fn open_request(&self, req: Request) -> Result<Response> {
        Call::outermost(&self.0.0, |call| call.open(req))
    }

    fn error(&self, req: &Request, resp: Response) -> Result<Response> {
        self.0.error(req, resp)
    }

    fn detach(&self) -> Option<Arc<dyn OpenerDirector>> {
        Some(Arc::new(Detached(self.0.clone())))
    }
}
