//! The token that a handler's clones share, and replacing it once for all who wait.
//!
//! A token endpoint may take each refresh token only once, so a refresh that is abandoned half way
//! logs everyone out. It therefore belongs to no call. If the call that starts it could end early,
//! or need not wait, it runs on a thread of its own.

#![cfg_attr(windows, allow(clippy::missing_const_for_thread_local, reason = "it is const already"))]

use std::any::Any;
use std::cell::RefCell;
use std::panic::{self, AssertUnwindSafe};
use std::sync::{Arc, Condvar, Mutex};
use std::thread;
use std::time::{Duration, Instant};

use urlopener_core::support::SavedError;
use urlopener_core::{Error, ErrorKind, OpenerDirector, Phase, Request, Response, Result, Wait};
use urlopener_util::{Process, lock};

use super::token::{Lifetime, Need, Token};

/// How long the call that starts an early refresh waits for it. Some servers revoke the old token
/// when they issue a new one, and a refresh that is quick should not race the request.
const EARLY_WAIT: Duration = Duration::from_millis(100);

pub(super) type Callback = dyn Fn(&dyn OpenerDirector) -> Result<(String, Option<Duration>)> + Send + Sync;

thread_local! {
    /// The refreshes that wait for this thread: its own, and those whose requests led to it.
    static WITHIN: RefCell<Vec<Arc<Shared>>> = const { RefCell::new(Vec::new()) };
}

#[derive(Default)]
pub(super) struct Shared(Mutex<State>);

#[derive(Default)]
struct State {
    token: Option<Arc<Token>>,
    lifetime: Option<Lifetime>,
    running: Option<Arc<Refresh>>,
}

/// One run of the callback.
#[derive(Default)]
struct Refresh {
    /// A forked child has no thread that would end its parent's refresh.
    process: Process,
    replaces: Option<Arc<Token>>,
    outcome: Mutex<Option<Result<(), Failure>>>,
    ended: Condvar,
}

/// The call that started the refresh takes the cause. The others get an error in the same words.
struct Failure {
    cause: Option<Cause>,
    saved: SavedError,
}

enum Cause {
    Error(Error),
    Panic(Box<dyn Any + Send>),
}

/// The opener as the callback sees it, where every request travels as the caller's does.
struct Routed<'a> {
    opener: &'a dyn OpenerDirector,
    route: &'a Request,
}

impl OpenerDirector for Routed<'_> {
    fn open_request(&self, mut req: Request) -> Result<Response> {
        req.route_like(self.route);
        self.opener.open_request(req)
    }

    fn error(&self, req: &Request, resp: Response) -> Result<Response> {
        self.opener.error(req, resp)
    }

    fn detach(&self) -> Option<Arc<dyn OpenerDirector>> {
        self.opener.detach()
    }
}

impl State {
    fn has_other_than(&self, old: Option<&Arc<Token>>) -> bool {
        self.token.as_ref().is_some_and(|held| old.is_none_or(|old| !Arc::ptr_eq(old, held)))
    }
}

impl Shared {
    /// The same token, no longer shared.
    pub(super) fn copy(&self) -> Shared {
        let state = lock(&self.0);
        Shared(Mutex::new(State { token: state.token.clone(), lifetime: state.lifetime, running: None }))
    }

    pub(super) fn set(&self, token: Option<Token>) {
        let mut state = lock(&self.0);
        (state.token, state.lifetime) = (token.map(Arc::new), None);
    }

    /// The token, and whether it is time for another.
    pub(super) fn get(&self) -> (Option<Arc<Token>>, Option<Need>) {
        let state = lock(&self.0);
        match &state.token {
            Some(token) => (Some(token.clone()), state.lifetime.and_then(|life| life.need(Instant::now()))),
            None => (None, Some(Need::Now)),
        }
    }

    /// Whether a refresh of this token is waiting for the current thread, which must not wait for it.
    pub(super) fn is_waiting_for_this_thread(self: &Arc<Self>) -> bool {
        // A request from another thread-local's destructor is part of no refresh.
        WITHIN.try_with(|within| within.borrow().iter().any(|own| Arc::ptr_eq(own, self))).unwrap_or(false)
    }

    /// Starts a refresh or joins the one that is running, unless `old` was replaced already.
    pub(super) fn replace(
        self: &Arc<Self>,
        old: Option<Arc<Token>>,
        need: Need,
        callback: &Arc<Callback>,
        req: &Request,
        parent: &dyn OpenerDirector,
    ) -> Result<()> {
        // It holds no body, since it may outlive the call.
        let route = req.side_request(req.url().clone())?;
        let mut state = lock(&self.0);
        if state.has_other_than(old.as_ref()) {
            return Ok(());
        }
        if let Some(running) = state.running.clone().filter(|running| running.process.is_current()) {
            drop(state);
            return if need == Need::Now { running.wait(&req.wait(), false) } else { Ok(()) };
        }
        let refresh = state.running.insert(Arc::new(Refresh { replaces: old, ..Refresh::default() })).clone();
        drop(state);

        let wait = req.wait();
        let stays_to_the_end =
            need == Need::Now && wait.deadline().is_none() && wait.cancel_token().is_none();
        let mut within = WITHIN.try_with(|within| within.borrow().clone()).unwrap_or_default();
        within.push(self.clone());
        match if stays_to_the_end { None } else { parent.detach() } {
            None => self.run(&refresh, within, || callback(&Routed { opener: parent, route: &route })),
            Some(opener) => {
                req.note("the token is refreshed on another thread");
                let (shared, own, callback) = (self.clone(), refresh.clone(), callback.clone());
                let work = move || {
                    shared.run(&own, within, || callback(&Routed { opener: &*opener, route: &route }))
                };
                if let Err(error) = thread::Builder::new().name("urlopener-token".into()).spawn(work) {
                    let message = "cannot start a thread to refresh a token";
                    self.end(
                        &refresh,
                        Err(Cause::Error(Error::new(ErrorKind::Other, message).with_source(error))),
                    );
                }
            }
        }
        if need == Need::Now {
            return refresh.wait(&wait, true);
        }
        let spare = wait.time_left(Phase::Login)?.map_or(EARLY_WAIT, |left| EARLY_WAIT.min(left / 4));
        // A failure has been logged, and the old token will do.
        let _ = refresh.wait(&wait.within(spare, "timeout"), false);
        Ok(())
    }

    fn run(
        &self,
        refresh: &Refresh,
        within: Vec<Arc<Shared>>,
        ask: impl FnOnce() -> Result<(String, Option<Duration>)>,
    ) {
        let asked_at = Instant::now();
        let outer = WITHIN.try_with(|own| own.replace(within));
        let answer = panic::catch_unwind(AssertUnwindSafe(|| {
            let (text, length) = ask()?;
            Ok((Token::parse(&text)?, length.and_then(|length| Lifetime::new(asked_at, length))))
        }));
        if let Ok(outer) = outer {
            WITHIN.set(outer);
        }
        self.end(refresh, answer.map_err(Cause::Panic).and_then(|answer| answer.map_err(Cause::Error)));
    }

    fn end(&self, refresh: &Refresh, answer: Result<(Token, Option<Lifetime>), Cause>) {
        let mut state = lock(&self.0);
        state.running = None;
        let outcome = match answer {
            // What `set_token` gave in the meantime is newer.
            Ok(_) if state.has_other_than(refresh.replaces.as_ref()) => Ok(()),
            Ok((token, lifetime)) => {
                (state.token, state.lifetime) = (Some(Arc::new(token)), lifetime);
                Ok(())
            }
            Err(cause) => {
                if let Some(lifetime) = &mut state.lifetime {
                    lifetime.put_off(Instant::now());
                }
                Err(cause)
            }
        };
        drop(state);
        *lock(&refresh.outcome) = Some(outcome.map_err(Failure::of));
        refresh.ended.notify_all();
    }
}

impl Refresh {
    fn wait(&self, wait: &Wait, takes_cause: bool) -> Result<()> {
        let mut outcome = wait.until(Phase::Login, &self.ended, lock(&self.outcome), |it| it.is_some())?;
        let Some(Err(failure)) = &mut *outcome else { return Ok(()) };
        match failure.cause.take_if(|_| takes_cause) {
            Some(Cause::Error(error)) => Err(error),
            Some(Cause::Panic(payload)) => panic::resume_unwind(payload),
            None => Err(failure.saved.to_error().with_phase(Phase::Login)),
        }
    }
}

impl Failure {
    fn of(cause: Cause) -> Failure {
        let saved = match &cause {
            Cause::Error(error) => SavedError::of(error),
            Cause::Panic(_) => {
                SavedError::of(&Error::other("the callback that refreshes the token panicked"))
            }
        };
        // Nobody may be waiting any more.
        log::warn!("a bearer token was not refreshed: {}", saved.to_error());
        Failure { cause: Some(cause), saved }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc;

    use urlopener_core::Opener;
    use urlopener_testkit::eventually;

    use super::*;
    use crate::HttpBearerAuthHandler;

    #[test]
    fn a_valid_token_is_used_while_its_early_refresh_runs_and_after_it_fails() {
        let (answer, answers) = mpsc::channel();
        let answers = Mutex::new(answers);
        let bearer =
            HttpBearerAuthHandler::new("https://api.test").unwrap().with_expiring_refresh(move |_| {
                let token: Result<&str> = lock(&answers).recv().unwrap();
                Ok((token?.to_owned(), Duration::from_secs(3600)))
            });
        let shared = bearer.shared.clone();
        let mock = urlopener::MockHandler::new();
        mock.get("*").reply(204);
        let opener = Opener::builder().handler((bearer, mock.clone())).build();
        let sent = || {
            opener.open("https://api.test/").unwrap();
            mock.last_request().header("authorization").unwrap().to_owned()
        };
        let let_time_pass = || lock(&shared.0).lifetime.as_mut().unwrap().replace_at = Instant::now();
        let is_running = || lock(&shared.0).running.is_some();

        answer.send(Ok("old")).unwrap();
        assert_eq!(sent(), "Bearer old");
        let_time_pass();
        assert!(sent() == "Bearer old" && sent() == "Bearer old" && is_running());
        answer.send(Err(Error::other("the login server is down"))).unwrap();
        assert!(eventually(|| !is_running()));
        assert!(sent() == "Bearer old" && !is_running());

        let_time_pass();
        answer.send(Ok("new")).unwrap();
        assert!(eventually(|| sent() == "Bearer new"));
    }
}
