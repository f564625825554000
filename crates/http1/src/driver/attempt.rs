//! One attempt: sending a request while listening for a reply that comes early (RFC 9112 §9.5,
//! RFC 9113 §8.1), and then waiting for the final head.
//!
//! ```text
//!                     100, or silence              last byte
//! AwaitingContinue ─────────────────────► Sending ───────────► Sent
//!    │      │                             │    │                ▲
//!    │      │ a success, not yet whole    │    │ a success      │ last byte
//!    │      └─────────────────────────────│────┴──► Accepted ───┘
//!    │ a refusal, a whole success,        │ a refusal,  │
//!    │ or a close                         │ or a close  │ a close
//!    └────────────────────────────────────┴─────────────┴─────► Stopped
//! ```
//!
//! A stall is an error in any state. In `Accepted` the error carries the reply.

use std::time::{Duration, Instant};

use urlopener_connect::exchange::{Cause, Event, Exchange};
use urlopener_connect::{InterimCounter, ReplyLimits};
use urlopener_core::http::StatusCode;
use urlopener_core::{Error, ErrorKind, Phase, Request, Result};

use super::resend::{Outcome, Tries};
use super::source::Source;
use crate::request_head::RequestHead;

/// How much of an early reply is held while the server still takes the request freely.
const SMALL_REPLY: u64 = 1 << 20;
/// How long an upload may stall once no more of the reply can be held.
const STALL_WHEN_FULL: Duration = Duration::from_secs(1);
/// How long a refusal's body may pause, and take in all, before the server is told that we have stopped.
const REFUSAL_PAUSE: Duration = Duration::from_secs(1);
const REFUSAL_TIME: Duration = Duration::from_secs(5);

#[derive(Clone, Copy, PartialEq)]
enum State {
    /// The head has asked `Expect: 100-continue`, and the body is held back.
    AwaitingContinue,
    /// The body is going, and there is no final response yet.
    Sending,
    /// The body is still going after a success. A server that streams its answer, as an echo does,
    /// wants the rest, and so does one that answers 202 first.
    Accepted,
    /// The whole request has gone.
    Sent,
    /// The rest of the body will not be sent.
    Stopped,
}

/// Gives the exchange back once it has the final head, or `None` if the request is to be sent again.
pub(super) fn run<E: Exchange>(
    mut exchange: E,
    head: &RequestHead<'_>,
    tries: &mut Tries<'_>,
) -> Result<Option<E>> {
    tries.began = Some(Instant::now());
    let mut attempt = Attempt {
        exchange: &mut exchange,
        head,
        state: if head.expects_continue { State::AwaitingContinue } else { State::Sending },
        interim: InterimCounter::new(&ReplyLimits::of(head.req)),
        status: None,
        room: SMALL_REPLY,
    };
    let outcome = match attempt.final_status() {
        Ok(status) => {
            Outcome::Reply { status, held_back: head.expects_continue && attempt.state != State::Sent }
        }
        Err(error) if error.kind() == ErrorKind::Timeout && attempt.state == State::Accepted => {
            return Err(stalled_after_success(exchange, error));
        }
        // A server that has begun to answer has the request.
        Err(error) if attempt.status.is_some() => Outcome::Failure(Cause::Other, error),
        Err(error) => match attempt.exchange.cause(&error) {
            Cause::Stale if attempt.interim.last().is_some() => Outcome::Failure(Cause::Other, error),
            cause => Outcome::Failure(cause, error),
        },
    };
    let Some(how) = tries.after(outcome)? else { return Ok(Some(exchange)) };
    exchange.give_up(how);
    Ok(None)
}

/// The success cannot be returned, since the server may have stored nothing.
fn stalled_after_success(mut exchange: impl Exchange, timeout: Error) -> Error {
    exchange.stop_sending();
    let Ok(reply) = exchange.into_response() else { return timeout };
    let message =
        format!("the server answered {}, but did not take the whole request", reply.status().as_u16());
    Error::new(ErrorKind::Timeout, message).with_source(timeout).with_response(reply)
}

struct Attempt<'a, E> {
    exchange: &'a mut E,
    head: &'a RequestHead<'a>,
    state: State,
    interim: InterimCounter,
    /// Of the final head.
    status: Option<StatusCode>,
    /// How much of an early reply may be held for now. This grows once the server stops reading.
    room: u64,
}

impl<E: Exchange> Attempt<'_, E> {
    fn final_status(&mut self) -> Result<StatusCode> {
        match self.exchange.send_head()? {
            Event::Sent => self.state = State::Sent,
            event => {
                self.on(event)?;
                self.upload()?;
            }
        }
        loop {
            if let Some(status) = self.status {
                return Ok(status);
            }
            let event = self.exchange.wait_for_head()?;
            self.on(event)?;
        }
    }

    /// Takes the step in the diagram that an event calls for.
    fn on(&mut self, event: Event) -> Result<()> {
        match event {
            Event::Interim(status) => self.interim.count(status)?,
            Event::Final(status) => self.status = Some(status),
            _ => {}
        }
        self.state = match (self.state, event) {
            (State::Sent | State::Stopped, _) => self.state,
            (State::Accepted, Event::Closed) => {
                self.head.req.note("the server answered, and refused the rest of the request's body");
                State::Stopped
            }
            (_, Event::Closed) => State::Stopped,
            (_, Event::Final(status)) if !status.is_success() => State::Stopped,
            // The server has finished without the body, so a reader can be left unspent.
            (State::AwaitingContinue, Event::Final(_)) if self.exchange.is_reply_whole() => State::Stopped,
            (_, Event::Final(_)) => State::Accepted,
            (State::AwaitingContinue, Event::Interim(StatusCode::CONTINUE) | Event::Quiet) => State::Sending,
            (state, _) => state,
        };
        Ok(())
    }

    fn wants_body(&self) -> bool {
        matches!(self.state, State::Sending | State::Accepted)
    }

    fn upload(&mut self) -> Result<()> {
        let started = Instant::now();
        while self.state == State::AwaitingContinue {
            self.listen(self.head.options.continue_timeout.saturating_sub(started.elapsed()))?;
        }
        match self.head.req.body().as_bytes() {
            Some(bytes) => self.send(bytes, true)?,
            None => self.send_from_reader()?,
        }
        if self.wants_body() {
            self.state = State::Sent;
            return Ok(());
        }
        self.stop()
    }

    /// The reader may block for long, so nothing is left owing to the server when it is asked.
    fn send_from_reader(&mut self) -> Result<()> {
        self.send(&[], false)?;
        if !self.wants_body() {
            return Ok(());
        }
        let mut source = Source::open(self.head)?;
        while self.wants_body() {
            let (piece, is_last) = source.next()?;
            self.send(piece, is_last)?;
            if is_last {
                break;
            }
        }
        Ok(())
    }

    /// Sends until `piece` has left or the upload stops, and listens after each step.
    fn send(&mut self, mut piece: &[u8], is_last: bool) -> Result<()> {
        let mut last_progress = Instant::now();
        while self.wants_body() {
            let event = self.exchange.send_body(&mut piece, is_last, self.room)?;
            self.on(event)?;
            match event {
                Event::Sent if is_last => break,
                Event::Sent => return self.catch_up(),
                Event::Quiet => self.make_room(last_progress.elapsed())?,
                _ => last_progress = Instant::now(),
            }
            self.catch_up()?;
        }
        Ok(())
    }

    /// The server has stopped reading, perhaps until its reply is read.
    fn make_room(&mut self, stalled: Duration) -> Result<()> {
        let (limit, setting) = hold_limit(self.head.req);
        self.room = limit;
        if self.exchange.held_size() > limit && stalled >= STALL_WHEN_FULL {
            let message = format!(
                "the server sent more than {limit} bytes before it took the whole request ({setting})"
            );
            return Err(Error::new(ErrorKind::TooLarge, message));
        }
        Ok(())
    }

    /// Takes in all that the server has said so far.
    fn catch_up(&mut self) -> Result<()> {
        while self.wants_body() && self.listen(Duration::ZERO)? != Event::Quiet {}
        Ok(())
    }

    fn listen(&mut self, wait: Duration) -> Result<Event> {
        // A server that always has more to say must not outlast the deadline.
        self.head.req.wait().check(Phase::Send)?;
        let event = self.exchange.listen(wait, self.room)?;
        self.on(event)?;
        Ok(event)
    }

    /// The server may be waiting for the upload to end, so it is told. That ends the reply too on
    /// HTTP/2, and some HTTP/1 servers take it as the client leaving, so the reply gets its chance first.
    fn stop(&mut self) -> Result<()> {
        if self.status.is_none() {
            return Ok(());
        }
        let started = Instant::now();
        while !self.exchange.is_reply_whole()
            && started.elapsed() < REFUSAL_TIME
            && self.listen(REFUSAL_PAUSE)? == Event::Content
        {}
        self.exchange.stop_sending();
        Ok(())
    }
}

/// How much of an early reply may be held, and the setting that says so.
fn hold_limit(req: &Request) -> (u64, &'static str) {
    match (req.max_body_size(), req.max_buffered_size()) {
        (Some(body), buffered) if body < buffered => (body.max(SMALL_REPLY), "max_body_size"),
        (_, buffered) => (buffered.max(SMALL_REPLY), "max_buffered_size"),
    }
}
