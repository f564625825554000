//! Whether a request is sent again, and how. There is no I/O here.

use urlopener_core::http::StatusCode;
use urlopener_core::{Request, Response, Result};

use crate::failure::{Cause, Failure};

/// Tries that a server may refuse outright.
const MAX_REFUSALS: u32 = 4;
/// Tries that may lose the race for a connection that is closing. Others made progress meanwhile, so
/// this can be generous: a server that allows few requests on each connection makes many such races.
const MAX_RACES: u32 = 100;

pub(crate) enum Next {
    Return(Response),
    /// With the reason, for the log.
    Resend(How, &'static str),
}

pub(crate) enum How {
    AsBefore,
    WithoutExpect,
    OnNewConnection,
    OverHttp1,
}

/// What has been tried for one request.
pub(crate) struct Tries<'a> {
    req: &'a Request,
    refusals: u32,
    races: u32,
    met_dead_connection: bool,
    was_misdirected: bool,
}

impl<'a> Tries<'a> {
    pub(crate) fn new(req: &'a Request) -> Tries<'a> {
        Tries { req, refusals: 0, races: 0, met_dead_connection: false, was_misdirected: false }
    }

    pub(crate) fn after(
        &mut self,
        outcome: Result<Response, Failure>,
        asked_to_continue: bool,
    ) -> Result<Next> {
        match outcome {
            Ok(resp) => Ok(self.after_response(resp, asked_to_continue)),
            Err(failure) => self.after_failure(failure),
        }
    }

    fn after_response(&mut self, resp: Response, asked_to_continue: bool) -> Next {
        let can_resend = || self.req.body().check_unspent().is_ok();
        match resp.status() {
            // RFC 9110 §15.5.20.
            StatusCode::MISDIRECTED_REQUEST if !self.was_misdirected && can_resend() => {
                self.was_misdirected = true;
                Next::Resend(How::OnNewConnection, "the server answered 421")
            }
            // RFC 9110 §10.1.1.
            StatusCode::EXPECTATION_FAILED if asked_to_continue && can_resend() => {
                Next::Resend(How::WithoutExpect, "the server does not know Expect")
            }
            _ => Next::Return(resp),
        }
    }

    fn after_failure(&mut self, Failure { cause, error }: Failure) -> Result<Next> {
        let next = match cause {
            Cause::TooLate if self.races < MAX_RACES => {
                self.races += 1;
                Next::Resend(How::AsBefore, "the connection was closing")
            }
            Cause::Refused if self.refusals < MAX_REFUSALS => {
                self.refusals += 1;
                let how = if self.refusals == 1 { How::AsBefore } else { How::OnNewConnection };
                Next::Resend(how, "the server did not take the request")
            }
            Cause::Http1Required => Next::Resend(How::OverHttp1, "the server requires HTTP/1.1"),
            // The server may have acted on it, so the rule is that of HTTP/1.1.
            Cause::Dead
                if !self.met_dead_connection
                    && self.req.method().is_idempotent()
                    && self.req.body().is_replayable() =>
            {
                self.met_dead_connection = true;
                Next::Resend(How::OnNewConnection, "the connection was dead")
            }
            _ => return Err(error),
        };
        self.req.body().check_unspent().map_err(|spent| spent.with_source(error))?;
        Ok(next)
    }
}

#[cfg(test)]
mod tests {
    use urlopener_core::{Error, ErrorKind};

    use super::*;

    #[test]
    fn a_request_may_lose_the_race_with_a_goaway_100_times() {
        let req = Request::new("https://example.org/").unwrap().with_body("+");
        let mut tries = Tries::new(&req);
        let too_late = || Failure { cause: Cause::TooLate, error: Error::new(ErrorKind::ConnectionLost, "") };
        assert_eq!((0..1000).take_while(|_| tries.after_failure(too_late()).is_ok()).count(), 100);
    }
}
