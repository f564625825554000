//! One open, through the four stages.

use std::sync::Arc;
use std::time::Instant;

use super::link::{Entry, Link};
use super::{Opener, Shared};
use crate::error_handlers::unknown_scheme;
use crate::response::Progress;
use crate::trace::{Recorder, Silent, Watch};
use crate::{Error, ErrorKind, OpenerDirector, Outcome, Request, Response, Result, Stage, order};

/// The `parent` that hooks are given.
#[derive(Clone, Copy)]
pub(super) struct Call<'a> {
    shared: &'a Arc<Shared>,
    /// How many opens are under way, this one included.
    level: u32,
    in_error_stage: bool,
    deadline: Option<Instant>,
    recorder: Option<&'a Recorder>,
}

impl<'a> Call<'a> {
    pub(super) fn outermost(shared: &'a Arc<Shared>) -> Call<'a> {
        Call { shared, level: 0, in_error_stage: false, deadline: None, recorder: None }
    }

    /// Runs a request one level below this call.
    pub(super) fn open(&self, mut req: Request) -> Result<Response> {
        let recorder = Recorder::start(self.recorder, self.level, &req);
        let mut call =
            Call { level: self.level + 1, in_error_stage: false, recorder: recorder.as_ref(), ..*self };
        let result = call.admit(&mut req).and_then(|()| match &recorder {
            None => call.stages(&mut req, &Silent),
            Some(recorder) => call.stages(&mut req, recorder),
        });
        let result = result.map_err(|error| error.or_url(req.url()));
        if let Some(recorder) = &recorder {
            let skipped = self.chain().iter().map(Entry::handler).filter(|handler| !handler.applies_to(&req));
            recorder.end(&result, skipped.map(|handler| handler.name()).collect());
        }
        result
    }

    #[inline]
    fn check_depth(&self) -> Result<()> {
        let limit = self.shared.settings.max_nested_opens;
        if self.level.saturating_sub(1) > limit {
            let message = format!("handlers nested more than {limit} opens (max_nested_opens)");
            return Err(Error::new(ErrorKind::TooManyFollowUps, message));
        }
        Ok(())
    }

    fn admit(&mut self, req: &mut Request) -> Result<()> {
        self.check_depth()?;
        if let Some(message) = &self.shared.bad_header {
            return Err(Error::new(
                ErrorKind::InvalidHeader,
                format!("among the opener's headers, {message}"),
            ));
        }
        req.take_off(self.shared, self.deadline)?;
        self.deadline = req.deadline();
        req.check_deadline()
    }

    /// A hook may put a whole new request in place of its own; that one needs the opener's
    /// extensions and the deadline too.
    #[inline]
    fn readmit(&mut self, req: &mut Request) -> Result<()> {
        if req.is_in_flight() { Ok(()) } else { self.admit(req) }
    }

    fn chain(&self) -> &'a [Entry] {
        &self.shared.chain
    }

    fn stages(&mut self, req: &mut Request, watch: &impl Watch) -> Result<Response> {
        for entry in self.chain() {
            watch.before(Stage::Request, entry.handler(), req, |req| entry.link.run_request(req, self))?;
            self.readmit(req)?;
        }
        req.check()?;
        self.deadline = req.deadline();

        let opened = self.open_stage(req, watch);
        self.deadline = req.deadline();
        let mut resp = match opened {
            Ok(resp) => resp,
            Err(error) => self.recover(req, error.or_url(req.url()), watch)?,
        };
        if resp.is_finished() {
            return Ok(resp);
        }
        resp.answer(req);
        for entry in self.chain() {
            resp = watch.after(Stage::Response, entry.handler(), resp, |resp| {
                entry.link.run_response(req, resp, self)
            })?;
            match resp.progress() {
                Progress::InChain => {}
                Progress::New => resp.answer(req),
                Progress::Finished => break,
            }
        }
        Ok(resp)
    }

    fn open_stage(&mut self, req: &mut Request, watch: &impl Watch) -> Result<Response> {
        if let Some(resp) =
            self.offer(Stage::DefaultOpen, req, watch, |link, req, call| link.run_default_open(req, call))?
        {
            return Ok(resp);
        }
        req.check()?;
        if let Some(resp) = self.offer(Stage::Open, req, watch, |link, req, call| link.run_open(req, call))? {
            return Ok(resp);
        }
        self.offer(Stage::UnknownOpen, req, watch, |link, req, call| link.run_unknown_open(req, call))?
            .ok_or_else(|| unknown_scheme(req))
    }

    #[inline]
    fn offer(
        &mut self,
        stage: Stage,
        req: &mut Request,
        watch: &impl Watch,
        hook: impl Fn(&dyn Link, &mut Request, &dyn OpenerDirector) -> Result<Option<Response>>,
    ) -> Result<Option<Response>> {
        for entry in self.chain() {
            let answer = watch.before(stage, entry.handler(), req, |req| hook(&*entry.link, req, self))?;
            if !req.is_in_flight() {
                self.admit(req)?;
                if answer.is_none() && stage != Stage::DefaultOpen {
                    self.show_to_guards(req, watch)?;
                }
            }
            if answer.is_some() {
                return Ok(answer);
            }
        }
        Ok(None)
    }

    /// A request that a hook puts in place this late has passed no guard, and the next handler may
    /// be a transport.
    #[cold]
    fn show_to_guards(&self, req: &mut Request, watch: &impl Watch) -> Result<()> {
        for entry in self.chain().iter().filter(|entry| entry.handler.order() == order::GUARD) {
            let stage = Stage::DefaultOpen;
            watch.before(stage, entry.handler(), req, |req| entry.link.run_default_open(req, self))?;
        }
        Ok(())
    }

    fn recover(&self, req: &Request, mut error: Error, watch: &impl Watch) -> Result<Response> {
        for handler in self.chain().iter().map(Entry::handler) {
            if error.is_finished() {
                break;
            }
            if handler.applies_to(req) {
                match watch.failed(handler, error, |error| handler.open_error(req, error, self)) {
                    Ok(resp) => return Ok(resp),
                    Err(next) => error = next,
                }
            }
        }
        Err(error)
    }

    fn error_stage(&self, req: &Request, mut resp: Response, watch: &impl Watch) -> Result<Response> {
        for stage in [Stage::HttpError, Stage::HttpErrorDefault] {
            for handler in self.chain().iter().map(Entry::handler).filter(|handler| handler.applies_to(req)) {
                if resp.progress() == Progress::New && req.is_in_flight() {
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
        let call = Call { level: self.level + u32::from(self.in_error_stage), in_error_stage: true, ..*self };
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
