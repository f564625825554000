//! A request whose connection must be logged in: to its origin, to a forwarding proxy, or to both.
//!
//! Each leg is a copy of the request with that leg's headers, and all go over one connection. The
//! proxy comes first: a 407 leaves the origin's leg to be sent again.
//!
//! A server may act on any leg, since a path can be open to all. So a leg is the caller's whole
//! request, with one exception. An opening leg expects a challenge, and so treats the body thus:
//!
//! | Body | This request was just challenged | It was not |
//! | --- | --- | --- |
//! | small | sent | sent |
//! | large, or of unknown size | left out | sent after `100 Continue` |
//!
//! A challenge that comes in place of `100 Continue` costs the connection. The login then starts
//! again on a new one, as just challenged.

mod replay;

use urlopener_connect::exchange::{Cause, Exchange};
use urlopener_connect::{Connection, Head, Pool};
use urlopener_core::http::header::{
    AUTHORIZATION, CONNECTION, CONTENT_LENGTH, CONTENT_TYPE, COOKIE, EXPECT, PROXY_AUTHENTICATE,
    TRANSFER_ENCODING, WWW_AUTHENTICATE,
};
use urlopener_core::http::{HeaderName, HeaderValue, StatusCode};
use urlopener_core::support::BetweenLegs;
use urlopener_core::{
    ConnectionLogin, Error, ErrorKind, Handshake, Leg, LoginContext, Phase, Request, Response, Result, Route,
};

use super::attempt;
use super::resend::{Outcome, Tries};
use crate::exchange::Http1Exchange;
use crate::request_head::{Length, RequestHead};
use replay::Replay;

/// A body up to this size costs less to send again than `Expect` and a new connection do.
const SMALL_BODY: u64 = 64 << 10;

/// Whether the request has a login that is bound to its connection.
pub(super) fn is_needed(req: &Request) -> bool {
    req.connection_login().is_some() || proxy_login(req).is_some()
}

/// A tunnel was logged in when it was opened.
fn proxy_login(req: &Request) -> Option<&ConnectionLogin> {
    req.proxy()?.connection_login().filter(|_| matches!(req.route(), Route::Forwarded(_)))
}

pub(super) struct Login<'a> {
    /// Of the whole request.
    head: RequestHead<'a>,
    /// The request, with the cookies that challenges have set.
    next: Request,
    replay: Option<Replay>,
    proxy: Party<'a>,
    origin: Party<'a>,
    /// Whether an opening leg should avoid sending the body.
    spares_body: bool,
}

/// What follows a reply.
#[derive(PartialEq)]
enum Next {
    /// It is the result, and the connection is logged in.
    Finish,
    /// It is the result, but the connection is not logged in and must not be reused as if it were.
    GiveUp,
    /// Another leg, which a new connection could carry as well.
    Send,
    /// Another leg, which answers a challenge that holds only for this connection.
    Answer,
}

impl<'a> Login<'a> {
    pub(super) fn of(head: &RequestHead<'a>) -> Option<Box<Login<'a>>> {
        let req = head.req;
        if !is_needed(req) {
            return None;
        }
        let party = |login: Option<&'a ConnectionLogin>, challenge| Party {
            login,
            challenge,
            handshake: None,
            leg: Leg::Plain,
            was_challenged: login.is_some_and(ConnectionLogin::was_challenged),
            is_open_to_all: false,
        };
        Some(Box::new(Login {
            head: *head,
            next: req.clone(),
            replay: Replay::of(req.body()),
            proxy: party(proxy_login(req), PROXY_AUTHENTICATE),
            origin: party(req.connection_login(), WWW_AUTHENTICATE),
            spares_body: match head.length {
                Length::NoBody => false,
                Length::Exactly(size) => size > SMALL_BODY,
                Length::Chunked => true,
            },
        }))
    }

    /// Sends legs until one has the result. `None` asks for another connection.
    pub(super) fn run(
        &mut self,
        mut conn: Connection,
        tries: &mut Tries<'_>,
        pool: &Pool,
    ) -> Result<Option<Response>> {
        let req = self.head.req;
        let context = LoginContext::new(req).with_logged_in(conn.is_reused());
        self.proxy.start(context.clone())?;
        self.origin.start(match conn.peer_certificate() {
            Some(certificate) => context.with_peer_certificate(certificate),
            None => context,
        })?;
        let mut may_be_stale = conn.is_reused();
        loop {
            let leg = self.request()?;
            let mut head = RequestHead::of(&leg)?;
            head.expects_continue &= tries.may_expect;
            let mut exchange = Http1Exchange::new(&head, conn, pool);
            exchange.may_be_stale = std::mem::take(&mut may_be_stale);
            let Some(mut exchange) = attempt::run(exchange, &head, tries)? else { return Ok(None) };
            let opened_with_body = self.is_opening() && self.has_body() && !self.leaves_out_body();
            let reply = exchange.head()?;
            let next = self.decide(reply)?;
            if matches!(next, Next::Finish | Next::GiveUp) {
                exchange.may_be_kept &= next == Next::Finish;
                return exchange.into_response().map(Some);
            }
            if !self.is_from_proxy(reply) {
                BetweenLegs::run(&mut self.next, reply.headers())?;
            }
            if let Some(kept) = exchange.into_connection(next == Next::Answer)? {
                conn = kept;
                continue;
            }
            // Many servers close a connection rather than read a body that they do not want.
            self.spares_body |= opened_with_body;
            let cause =
                if next == Next::Send || opened_with_body { Cause::LoginInterrupted } else { Cause::Other };
            return tries.after(Outcome::Failure(cause, closed_in_login())).map(|_| None);
        }
    }

    fn is_from_proxy(&self, head: &Head) -> bool {
        head.status() == StatusCode::PROXY_AUTHENTICATION_REQUIRED
            && matches!(self.head.req.route(), Route::Forwarded(_))
    }

    fn is_opening(&self) -> bool {
        self.proxy.is_opening() || self.origin.is_opening()
    }

    fn has_body(&self) -> bool {
        !matches!(self.head.length, Length::NoBody | Length::Exactly(0))
    }

    /// Whether the leg has no body, so that its reply cannot be the result. A proxy's challenge says
    /// nothing of the origin behind it, while an origin's also holds for what a proxy lets through.
    fn leaves_out_body(&self) -> bool {
        let will_be_challenged =
            self.origin.was_challenged || (self.proxy.is_opening() && self.proxy.was_challenged);
        self.spares_body && self.is_opening() && will_be_challenged
    }

    /// The request to send for the current legs.
    fn request(&self) -> Result<Request> {
        let mut leg = self.next.clone();
        leg.set_method(self.head.req.method())?;
        if let Some((proxy, value)) = leg.proxy().zip(self.proxy.leg.value()) {
            leg.set_proxy(proxy.clone().with_authorization(value.clone()));
        }
        if let Some(value) = self.origin.leg.value() {
            leg.add_header(AUTHORIZATION, value.clone())?;
        }
        if let Some(replay) = &self.replay {
            leg.set_body(replay.body().map_err(|spent| {
                let message = "cannot log in, since the server took over 1 MiB of the body before it asked";
                Error::new(spent.kind(), message).with_source(spent)
            })?);
            // A new body brings its own type.
            match self.next.header(CONTENT_TYPE) {
                Some(value) => drop(leg.headers_mut().insert(CONTENT_TYPE, value.clone())),
                None => drop(leg.headers_mut().remove(CONTENT_TYPE)),
            }
        }
        if self.leaves_out_body() {
            leg.set_body(Vec::new());
            for name in [CONTENT_LENGTH, TRANSFER_ENCODING, EXPECT] {
                leg.headers_mut().remove(name);
            }
            if self.proxy.is_opening() {
                // Should the proxy let it through, the origin must not take it for the user's.
                leg.headers_mut().remove(AUTHORIZATION);
                leg.headers_mut().remove(COOKIE);
            }
        } else if self.is_opening() && self.spares_body {
            leg.add_default_header(EXPECT, HeaderValue::from_static("100-continue"))?;
        }
        if self.is_opening() && (self.head.asks_to_close || self.head.options.http_1_0) {
            leg.add_header(CONNECTION, HeaderValue::from_static("keep-alive"))?;
        }
        Ok(leg)
    }

    /// Shows a reply to the handshakes, which move on to their next legs.
    fn decide(&mut self, head: &Head) -> Result<Next> {
        let req = self.head.req;
        if self.is_from_proxy(head) {
            return self.proxy.challenged(head);
        }
        let is_partial = self.leaves_out_body();
        let had_origins_leg = !(is_partial && self.proxy.is_opening());
        let has_logged_in = matches!(self.proxy.leg, Leg::Complete(_));
        self.proxy.passed(head)?;
        let next = if !had_origins_leg {
            Next::Send
        } else if head.status() == StatusCode::UNAUTHORIZED && self.origin.login.is_some() {
            self.origin.challenged(head)?
        } else {
            self.origin.passed(head)?;
            if is_partial { Next::Send } else { Next::Finish }
        };
        // To the proxy, the origin's next leg is a new request.
        if has_logged_in && matches!(next, Next::Send | Next::Answer) {
            self.proxy.start(LoginContext::new(req).with_logged_in(true))?;
        }
        Ok(next)
    }
}

/// The proxy or the origin. One that has no login is always sent a plain leg.
struct Party<'a> {
    login: Option<&'a ConnectionLogin>,
    /// The header in which it challenges.
    challenge: HeaderName,
    handshake: Option<Box<dyn Handshake>>,
    leg: Leg,
    /// It has challenged this very request, so it will not act on an opening leg.
    was_challenged: bool,
    /// It let an opening leg through, so another would be of no use.
    is_open_to_all: bool,
}

impl Party<'_> {
    fn start(&mut self, context: LoginContext) -> Result<()> {
        let Some(login) = self.login else { return Ok(()) };
        self.leg = match self.handshake.insert(login.start(context)).first_leg()? {
            Leg::Opening(_) if self.is_open_to_all => Leg::Plain,
            leg => leg,
        };
        Ok(())
    }

    fn is_opening(&self) -> bool {
        matches!(self.leg, Leg::Opening(_))
    }

    fn challenges(&self, head: &Head) -> Vec<HeaderValue> {
        head.headers().get_all(&self.challenge).iter().cloned().collect()
    }

    fn challenged(&mut self, head: &Head) -> Result<Next> {
        let challenges = self.challenges(head);
        let Some(handshake) = &mut self.handshake else { return Ok(Next::GiveUp) };
        self.was_challenged = true;
        Ok(match handshake.next_leg(&challenges)?.map(|leg| std::mem::replace(&mut self.leg, leg)) {
            None => Next::GiveUp,
            Some(Leg::Plain) => Next::Send,
            Some(_) => Next::Answer,
        })
    }

    /// Takes in a reply that is not this party's challenge.
    fn passed(&mut self, head: &Head) -> Result<()> {
        let challenges = self.challenges(head);
        self.is_open_to_all |= self.is_opening();
        match (std::mem::replace(&mut self.leg, Leg::Plain), &mut self.handshake) {
            (Leg::Complete(_), Some(handshake)) => handshake.accepted(&challenges),
            _ => Ok(()),
        }
    }
}

fn closed_in_login() -> Error {
    let message = "cannot finish a login that takes several requests on one connection: \
                   the server closed it, or sent too long or too slow a body with its challenge";
    Error::new(ErrorKind::MalformedReply, message).with_phase(Phase::Login)
}
