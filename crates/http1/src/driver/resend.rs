//! Whether a request is sent again, and how. There is no I/O here.

use std::time::Instant;

use urlopener_connect::WIRE_LOG;
use urlopener_connect::exchange::{Cause, Resend};
use urlopener_core::http::StatusCode;
use urlopener_core::{Error, Request, Result};

/// Tries that a server may refuse outright.
const MAX_REFUSALS: u32 = 4;
/// Tries that may lose the race for a connection that is closing. Others made progress meanwhile, so
/// this can be generous: a server that allows few requests on each connection makes many such races.
const MAX_RACES: u32 = 100;
/// A proxy and an origin may each close a connection or two in the course of logging in.
const MAX_LOGIN_RESTARTS: u32 = 3;

/// How an attempt ended.
pub(super) enum Outcome {
    /// A final head came. The body is `held_back` if it asked `Expect` and has not all gone.
    Reply {
        status: StatusCode,
        held_back: bool,
    },
    Failure(Cause, Error),
}

/// What has been tried for one request, and what that asks of the next try.
pub(super) struct Tries<'a> {
    req: &'a Request,
    pub(super) may_expect: bool,
    pub(super) requires_http1: bool,
    /// If set, the next try needs a connection that was opened since.
    pub(super) opened_after: Option<Instant>,
    /// When this try began. Requests that fail together can share the one connection made since.
    pub(super) began: Option<Instant>,
    refusals: u32,
    races: u32,
    login_restarts: u32,
    met_stale_connection: bool,
    was_misdirected: bool,
}

impl<'a> Tries<'a> {
    pub(super) fn new(req: &'a Request) -> Tries<'a> {
        Tries {
            req,
            may_expect: true,
            requires_http1: false,
            opened_after: None,
            began: None,
            refusals: 0,
            races: 0,
            login_restarts: 0,
            met_stale_connection: false,
            was_misdirected: false,
        }
    }

    /// How to send the request again. With `None` the reply is the result, and so is any error.
    pub(super) fn after(&mut self, outcome: Outcome) -> Result<Option<Resend>> {
        use Outcome::{Failure, Reply};

        let req = self.req;
        let (how, why) = match (outcome, req.body().check_unspent()) {
            // RFC 9110 §10.1.1.
            (Reply { status: StatusCode::EXPECTATION_FAILED, held_back: true }, Ok(())) => {
                (Resend::WithoutExpect, "the server does not know Expect")
            }
            // RFC 9110 §15.5.20.
            (Reply { status: StatusCode::MISDIRECTED_REQUEST, .. }, Ok(())) if !self.was_misdirected => {
                self.was_misdirected = true;
                (Resend::OnNewConnection, "the server answered 421")
            }
            (Reply { .. }, _) => return Ok(None),
            // The server may have acted on it (RFC 9112 §9.3.1).
            (Failure(Cause::Stale, _), Ok(()))
                if req.method().is_idempotent() && !self.met_stale_connection =>
            {
                self.met_stale_connection = true;
                (Resend::OnNewConnection, "the idle connection was dead")
            }
            // The login keeps what it needs of the body.
            (Failure(Cause::LoginInterrupted, _), _) if self.login_restarts < MAX_LOGIN_RESTARTS => {
                self.login_restarts += 1;
                (Resend::OnNewConnection, "the connection closed during the login")
            }
            // In these three cases the server has not acted, so the method does not matter.
            (Failure(Cause::TooLate | Cause::Refused | Cause::Http1Required, error), Err(spent)) => {
                return Err(spent.with_source(error));
            }
            (Failure(Cause::TooLate, _), _) if self.races < MAX_RACES => {
                self.races += 1;
                (Resend::AsBefore, "the connection was closing")
            }
            (Failure(Cause::Refused, _), _) if self.refusals < MAX_REFUSALS => {
                self.refusals += 1;
                let how = if self.refusals == 1 { Resend::AsBefore } else { Resend::OnNewConnection };
                (how, "the server did not take the request")
            }
            (Failure(Cause::Http1Required, _), _) => (Resend::OverHttp1, "the server requires HTTP/1.1"),
            (Failure(_, error), _) => return Err(error),
        };
        log::debug!(target: WIRE_LOG, "* {why}; sending again");
        req.note(format_args!("{why}; sending again"));
        self.may_expect &= how != Resend::WithoutExpect;
        self.requires_http1 |= how == Resend::OverHttp1;
        if how == Resend::OnNewConnection {
            self.opened_after = self.began;
        }
        Ok(Some(how))
    }
}

#[cfg(test)]
mod tests {
    use urlopener_core::ErrorKind;

    use super::*;

    #[test]
    fn a_request_may_lose_the_race_with_a_goaway_100_times() {
        let req = Request::new("https://example.org/").unwrap().with_body("+");
        let mut tries = Tries::new(&req);
        let too_late = || Outcome::Failure(Cause::TooLate, Error::new(ErrorKind::ConnectionLost, ""));
        assert_eq!((0..1000).take_while(|_| tries.after(too_late()).is_ok()).count(), 100);
    }
}
