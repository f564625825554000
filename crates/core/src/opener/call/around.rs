//! The hooks that stand around a call and around an exchange.
//!
//! A hook that goes on hands down a copy of its request. So it can go on again with that request, and
//! nothing that happened further in is done twice. A handler without the hook hands down the request
//! itself, so that an opener with no such hook copies nothing. Its type cannot gain the hook, so from
//! then on it is passed over.

use std::any::TypeId;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use urlopener_util::lock;

use super::Call;
use crate::next::Rest;
use crate::opener::chain::Entry;
use crate::opener::record::{Recorder, Steps};
use crate::response::Progress;
use crate::{Handler, Next, OpenerDirector, Phase, Proxy, Request, Response, Result, Stage, Url};

/// How far a request has come on its way in.
struct Place<'a> {
    run: &'a Run<'a>,
    /// The handler whose hook has the request.
    holder: &'a Entry,
    /// The handlers that are further in.
    rest: &'a [Entry],
    /// Where to tell a trace what the hook that holds this does.
    steps: Option<&'a Steps>,
}

#[derive(Clone, Copy)]
pub(super) enum Around<'a> {
    Call,
    Exchange { transports: &'a [Entry] },
}

/// One request's way in through the hooks.
struct Run<'a> {
    around: Around<'a>,
    call: &'a Call<'a>,
    /// The URL that the guards last saw, if there are guards.
    judged: Option<Arc<Url>>,
    /// The proxy that the handlers chose for the exchange.
    proxy: Option<&'a Proxy>,
    /// Where to leave the request at the end of the way, if it is a copy.
    sent: &'a Mutex<Option<Request>>,
    is_copy: bool,
}

/// Runs all the hooks, and what they stand around.
pub(super) fn run(around: Around<'_>, call: &Call<'_>, req: &mut Request) -> Result<Response> {
    let mut sent = Mutex::new(None);
    let proxy = if let Around::Exchange { .. } = around { req.proxy().cloned() } else { None };
    let judged = if call.shared.guards.is_empty() { None } else { Some(req.shared_url().clone()) };
    let run = Run { around, call, judged, proxy: proxy.as_ref(), sent: &sent, is_copy: false };
    let mut result = run.enter(&call.shared.chain, req);
    // Handlers keep state in the request, and look for it in their later hooks.
    if let Some(sent) = sent.get_mut().ok().and_then(Option::take) {
        *req = sent;
    }
    if !req.is_admitted() {
        call.clone().admit_if_replaced(req)?;
    }
    if let (Around::Call, Ok(resp)) = (around, &mut result)
        && resp.progress() == Progress::New
    {
        resp.answer(req);
    }
    result
}

impl Rest for Place<'_> {
    fn proceed(&self, req: &Request) -> Result<Response> {
        let Some(steps) = self.steps else { return self.with_copy(req.clone()) };
        steps.went_on(req, || self.with_copy(req.clone()))
    }

    fn skip(&self, req: &mut Request, handler: TypeId) -> Result<Response> {
        if let Some(steps) = self.steps {
            steps.skipped();
        }
        // Another type means that the holder has a hook, which called this handler's.
        if self.holder.type_id == handler {
            self.run.lacks_hook(self.holder).store(true, Relaxed);
        }
        self.run.enter(self.rest, req)
    }

    fn parent(&self) -> &dyn OpenerDirector {
        self.run.call
    }

    fn exchanges_made(&self) -> u32 {
        self.run.call.exchanges.load(Relaxed)
    }
}

impl Place<'_> {
    #[cold]
    fn record(&self, recorder: &Recorder, handler: &dyn Handler, req: &mut Request) -> Result<Response> {
        let stage = if matches!(self.run.around, Around::Call) { Stage::OnCall } else { Stage::OnExchange };
        recorder.around(stage, handler, req, |req, steps| {
            Place { steps: Some(steps), ..*self }.give_to(handler, req)
        })
    }

    fn give_to(&self, handler: &dyn Handler, req: &mut Request) -> Result<Response> {
        match self.run.around {
            Around::Call => handler.on_call(req, Next(self)),
            Around::Exchange { .. } => handler.on_exchange(req, Next(self)),
        }
    }

    fn with_copy(&self, mut req: Request) -> Result<Response> {
        let mut call = self.run.call.clone();
        if let Some(refusal) = self.run.take_over(&mut call, &mut req, true)? {
            return Ok(refusal);
        }
        // The hook may have asked for a trace that the caller did not.
        let recorder = if call.recorder.is_none() { Recorder::start(None, 0, &req) } else { None };
        call.recorder = call.recorder.or(recorder.as_ref());
        let judged = self.run.judged.as_ref().map(|_| req.shared_url().clone());
        let run = Run { call: &call, judged, is_copy: true, ..*self.run };

        let result = run.enter(self.rest, &mut req);
        let mut result = result.map_err(|error| error.or_url(req.url()));
        if let Some(recorder) = &recorder {
            recorder.end(&result, call.chain(), &req);
        }
        if let Ok(resp) = &mut result {
            match (resp.progress(), self.run.around) {
                (Progress::New, _) => resp.answer(&req),
                // Outside the stages the mark means nothing, and a hook may keep the response.
                (Progress::Finished, Around::Call) => resp.set_in_chain(),
                _ => {}
            }
        }
        result
    }
}

impl Run<'_> {
    /// Gives the request to the first of `handlers` that may have the hook.
    fn enter(&self, handlers: &[Entry], req: &mut Request) -> Result<Response> {
        for (at, holder) in handlers.iter().enumerate() {
            let handler = holder.handler();
            let has_none = self.lacks_hook(holder).load(Relaxed) && handler.wraps().is_none();
            if has_none || !handler.applies_to(req) {
                continue;
            }
            let place = Place { run: self, holder, rest: &handlers[at + 1..], steps: None };
            return match self.call.recorder {
                None => place.give_to(handler, req),
                Some(recorder) => place.record(recorder, handler, req),
            };
        }
        self.innermost(req)
    }

    fn lacks_hook<'e>(&self, entry: &'e Entry) -> &'e AtomicBool {
        &entry.lacks_hook[usize::from(matches!(self.around, Around::Exchange { .. }))]
    }

    /// Makes what a hook gave fit to go on. Returns a guard's refusal, if there is one.
    fn take_over(
        &self,
        call: &mut Call<'_>,
        req: &mut Request,
        is_changed: bool,
    ) -> Result<Option<Response>> {
        let is_new = !req.is_admitted();
        let has_moved = self.judged.as_ref().is_some_and(|judged| !Arc::ptr_eq(judged, req.shared_url()));
        if !(is_changed || is_new || has_moved) {
            return Ok(None);
        }
        if is_new {
            call.admit(req)?;
        }
        req.keep_to(&call.wait);
        req.make_ready()?;
        call.wait = req.wait();
        call.wait.check(Phase::Handler).map_err(|error| error.or_url(req.url()))?;
        if let Around::Call = self.around {
            req.forget_retry();
            return Ok(None);
        }
        if is_new {
            req.fix_original();
            // The proxy handler has had its turn, and the request must not slip past the proxy.
            if req.proxy().is_none() {
                req.set_proxy(self.proxy.cloned());
            }
        }
        call.ask_guards(req)
    }

    fn innermost(&self, req: &mut Request) -> Result<Response> {
        let mut call = self.call.clone();
        // A wrapper may have changed the request, and then called a handler that has no hook.
        if let Some(refusal) = self.take_over(&mut call, req, false)? {
            return Ok(refusal);
        }
        let result = match self.around {
            Around::Call => call.stages(req),
            Around::Exchange { transports } => {
                call.exchanges.fetch_add(1, Relaxed);
                call.exchange(transports, req)
            }
        };
        if self.is_copy {
            // `finished` is about the caller's request, and the response stage about the one last sent.
            let mut sent = lock(self.sent);
            if sent.is_none() || matches!(self.around, Around::Exchange { .. }) {
                *sent = Some(req.clone());
            }
        }
        result
    }
}
