//! One open, through the four stages.

use std::sync::Arc;

use super::chain::Entry;
use super::record::{Recorder, Silent, Watch};
use super::{Opener, Shared};
use crate::error_handlers::unknown_scheme;
use crate::response::Progress;
use crate::wait::cancelled;
use crate::{
    Error, ErrorKind, Handler, OpenerDirector, Outcome, Phase, Request, Response, Result, Stage, Wait, order,
};

/// The `parent` that hooks are given.
pub(super) struct Call<'a> {
    shared: &'a Arc<Shared>,
    /// How many opens are under way, this one included.
    level: u32,
    in_error_stage: bool,
    wait: Wait,
    recorder: Option<&'a Recorder>,
}

impl<'a> Call<'a> {
    pub(super) fn outermost(shared: &'a Arc<Shared>) -> Call<'a> {
        Call { shared, level: 0, in_error_stage: false, wait: Wait::unlimited(), recorder: None }
    }

    /// Runs a request one level below this call.
    pub(super) fn open(&self, mut req: Request) -> Result<Response> {
        let recorder = Recorder::start(self.recorder, self.level, &req);
        let mut call = Call {
            level: self.level + 1,
            in_error_stage: false,
            wait: self.wait.clone(),
            recorder: recorder.as_ref(),
            ..*self
        };
        let result = call.admit(&mut req).and_then(|()| match &recorder {
            None => call.stages(&mut req, &Silent),
            Some(recorder) => call.stages(&mut req, recorder),
        });
        let result = result.map_err(|error| error.or_url(req.url()));
        if self.level == 0 {
            for handler in self.chain().filter(|handler| handler.applies_to(&req)) {
                handler.finished(&req, result.as_ref());
            }
        }
        if let Some(recorder) = &recorder {
            let skipped = self.chain().filter(|handler| !handler.applies_to(&req));
            recorder.end(&result, skipped.map(|handler| handler.name()).collect());
        }
        result
    }

    #[inline]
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
        crate::support::Series::record(req);
        self.wait = req.wait();
        self.wait.check(Phase::Handler)
    }

    fn chain(&self) -> impl Iterator<Item = &'a dyn Handler> + use<'a> {
        self.shared.chain.iter().map(Entry::handler)
    }

    fn stages(&mut self, req: &mut Request, watch: &impl Watch) -> Result<Response> {
        for handler in self.chain() {
            if handler.applies_to(req) {
                watch.before(Stage::Request, handler, req, |req| handler.request(req, self))?;
                // A hook may put a whole new request in place of its own; that one needs the opener's
                // extensions and the deadline too.
                if !req.is_admitted() {
                    self.admit(req)?;
                }
            }
        }
        req.check()?;
        req.imply_boundary();
        self.wait = req.wait();

        let opened = self.open_stage(req, watch);
        self.wait = req.wait();
        let mut resp = match opened {
            Ok(resp) => resp,
            Err(error) => self.recover(req, error.or_url(req.url()), watch)?,
        };
        if resp.is_finished() {
            return Ok(resp);
        }
        resp.answer(req);
        for handler in self.chain().filter(|handler| handler.applies_to(req)) {
            resp = watch.after(Stage::Response, handler, resp, |resp| handler.response(req, resp, self))?;
            match resp.progress() {
                Progress::InChain => {}
                Progress::New => resp.answer(req),
                Progress::Finished => break,
            }
        }
        Ok(resp)
    }

    fn open_stage(&mut self, req: &mut Request, watch: &impl Watch) -> Result<Response> {
        if self.guards().any(|guard| guard.order() > order::GUARD)
            && let Some(refusal) = self.ask_guards(req, watch)?
        {
            return Ok(refusal);
        }
        if let Some(resp) = self.offer(Stage::DefaultOpen, req, watch, Handler::default_open)? {
            return Ok(resp);
        }
        req.check()?;
        req.imply_boundary();
        if let Some(resp) = self.offer(Stage::Open, req, watch, Handler::open)? {
            return Ok(resp);
        }
        self.offer(Stage::UnknownOpen, req, watch, Handler::unknown_open)?.ok_or_else(|| unknown_scheme(req))
    }

    #[inline]
    fn offer(
        &mut self,
        stage: Stage,
        req: &mut Request,
        watch: &impl Watch,
        hook: impl Fn(&'a dyn Handler, &mut Request, &dyn OpenerDirector) -> Result<Option<Response>>,
    ) -> Result<Option<Response>> {
        let mut judged = (!self.shared.guards.is_empty()).then(|| req.shared_url().clone());
        for handler in self.chain() {
            if !handler.applies_to(req) {
                continue;
            }
            let answer = watch.before(stage, handler, req, |req| hook(handler, req, self))?;
            let was_replaced = !req.is_admitted();
            if was_replaced {
                self.admit(req)?;
            }
            if answer.is_some() {
                return Ok(answer);
            }
            // The next handler may be a transport, and the guards have not seen this request.
            if let Some(judged) = &mut judged
                && (was_replaced || !Arc::ptr_eq(judged, req.shared_url()))
            {
                if !handler.is_guard()
                    && let Some(refusal) = self.ask_guards(req, watch)?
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

    #[cold]
    fn ask_guards(&self, req: &mut Request, watch: &impl Watch) -> Result<Option<Response>> {
        for guard in self.guards() {
            let ask = |req: &mut Request| {
                if guard.applies_to(req) { guard.default_open(req, self) } else { Ok(None) }
            };
            if let Some(refusal) = watch.before(Stage::DefaultOpen, guard, req, ask)? {
                return Ok(Some(refusal));
            }
        }
        Ok(None)
    }

    fn recover(&self, req: &Request, mut error: Error, watch: &impl Watch) -> Result<Response> {
        let cancelled_in =
            (error.kind() == ErrorKind::Cancelled).then(|| error.phase().unwrap_or(Phase::Handler));
        for handler in self.chain() {
            if error.is_finished() {
                break;
            }
            if handler.applies_to(req) {
                match watch.failed(handler, error, |error| handler.open_error(req, error, self)) {
                    // Handlers hear of a cancellation, but cannot put an answer in its place.
                    Ok(resp) => return cancelled_in.map_or(Ok(resp), |phase| Err(cancelled(phase))),
                    Err(next) => error = next,
                }
            }
        }
        Err(error)
    }

    fn error_stage(&self, req: &Request, mut resp: Response, watch: &impl Watch) -> Result<Response> {
        for stage in [Stage::HttpError, Stage::HttpErrorDefault] {
            for handler in self.chain().filter(|handler| handler.applies_to(req)) {
                if resp.progress() == Progress::New && req.is_admitted() {
                    resp.answer(req);
                }
                let outcome = watch.after(stage, handler, resp, |resp| match stage {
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

/// Marks a result as finished for the handlers of an outer call, or clears that mark as the result
/// leaves the opener, since another opener's handlers have yet to see it.
pub(super) fn finish(mut result: Result<Response>, finished: bool) -> Result<Response> {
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
        let call = Call {
            level: self.level + u32::from(self.in_error_stage),
            in_error_stage: true,
            wait: self.wait.clone(),
            ..*self
        };
        call.check_depth()?;
        match self.recorder {
            _ if resp.is_finished() => Ok(resp),
            None => call.error_stage(req, resp, &Silent),
            Some(recorder) => {
                recorder.enter_error_stage();
                call.error_stage(req, resp, recorder)
            }
        }
    }

    fn detach(&self) -> Option<Arc<dyn OpenerDirector>> {
        Opener(self.shared.clone()).detach()
    }
}
