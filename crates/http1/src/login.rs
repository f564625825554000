//! A request whose connection must be logged in: to its origin, to a forwarding proxy, or to both.
//!
//! Each leg is a copy of the request with that leg's headers, and all go over one connection. The
//! proxy comes first. While it is sent an opening leg, the origin's login waits, and a 407 leaves
//! the origin's leg to be sent again.

use urlopener_connect::{Connection, Head, Pool, WIRE_LOG};
use urlopener_core::http::header::{
    AUTHORIZATION, CONNECTION, CONTENT_LENGTH, EXPECT, PROXY_AUTHENTICATE, TRANSFER_ENCODING,
    WWW_AUTHENTICATE,
};
use urlopener_core::http::{HeaderName, HeaderValue, StatusCode};
use urlopener_core::{
    ConnectionLogin, Error, ErrorKind, Handshake, Leg, LoginContext, Phase, Request, Response, Result, Route,
};

use crate::reply::Reply;
use crate::request_head::{Length, RequestHead};
use crate::upload::Upload;

/// A dead idle connection, a refused `Expect` and a close after an opening leg each cost one.
const MAX_CONNECTIONS: u32 = 4;

/// Whether the request must be sent by [`open`].
#[inline]
pub(crate) fn is_needed(req: &Request) -> bool {
    req.connection_login().is_some() || proxy_login(req).is_some()
}

/// A tunnel was logged in when it was opened.
#[inline]
fn proxy_login(req: &Request) -> Option<&ConnectionLogin> {
    req.proxy()?.connection_login().filter(|_| matches!(req.route(), Route::Forwarded(_)))
}

/// As `exchange::open`, but with the legs of the request's logins.
pub(crate) fn open(
    plan: RequestHead<'_>,
    pool: &Pool,
    mut first: Option<Connection>,
    connect: impl Fn() -> Result<Connection>,
) -> Result<Response> {
    let party = |login, challenge| Party {
        login,
        challenge,
        handshake: None,
        leg: Leg::Plain,
        is_open_to_all: false,
    };
    let proxy = party(proxy_login(plan.req), PROXY_AUTHENTICATE);
    let origin = party(plan.req.connection_login(), WWW_AUTHENTICATE);
    let mut legs = Legs { plan, proxy, origin };
    for _ in 0..MAX_CONNECTIONS {
        if let Some(resp) = legs.run(first.take().map_or_else(&connect, Ok)?, pool)? {
            return Ok(resp);
        }
        log::debug!(target: WIRE_LOG, "* the connection is gone; logging in again on a new one");
    }
    Err(closed_in_login())
}

struct Legs<'a> {
    /// Of the whole request.
    plan: RequestHead<'a>,
    proxy: Party<'a>,
    origin: Party<'a>,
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

impl Legs<'_> {
    /// Sends legs until one has the result. `None` asks for a new connection.
    fn run(&mut self, mut conn: Connection, pool: &Pool) -> Result<Option<Response>> {
        let req = self.plan.req;
        let context = LoginContext::new(req).with_logged_in(conn.is_reused());
        self.proxy.start(context.clone())?;
        self.origin
            .start(conn.peer_certificate().into_iter().fold(context, LoginContext::with_peer_certificate))?;
        let mut may_be_dead = conn.is_reused();
        loop {
            let leg = self.request()?;
            let mut plan = RequestHead::plan(&leg)?;
            plan.expects_continue &= self.plan.expects_continue;
            let mut upload = Upload::new(&plan, &mut conn);
            let mut reply = match upload.run() {
                Err(error) if may_be_dead && upload.can_repeat_after(&error) => return Ok(None),
                outcome => outcome?,
            };
            may_be_dead = false;
            if reply.refuses_expectation(&plan) {
                self.plan.expects_continue = false;
                return Ok(None);
            }
            match self.decide(&reply)? {
                next @ (Next::Finish | Next::GiveUp) => {
                    plan.asks_to_close |= next == Next::GiveUp;
                    return Ok(Some(reply.into_response(&plan, conn, pool)));
                }
                _ if reply.skip_body(&plan, &mut conn)? => {}
                Next::Send => return Ok(None),
                Next::Answer => return Err(closed_in_login()),
            }
        }
    }

    fn is_opening(&self) -> bool {
        self.proxy.is_opening() || self.origin.is_opening()
    }

    fn has_body(&self) -> bool {
        !matches!(self.plan.length, Length::NoBody | Length::Exactly(0))
    }

    /// Whether the leg lacks a part of the request, so that its reply cannot be the result.
    fn is_partial(&self) -> bool {
        (self.is_opening() && self.has_body()) || (self.proxy.is_opening() && self.origin.login.is_some())
    }

    /// The request to send for the current legs.
    fn request(&self) -> Result<Request> {
        let mut leg = self.plan.req.clone();
        leg.body().check_unspent().map_err(|spent| {
            Error::new(spent.kind(), "cannot log in again on this connection").with_source(spent)
        })?;
        if let Some((proxy, value)) = leg.proxy().zip(self.proxy.leg.value()) {
            leg.set_proxy(proxy.clone().with_authorization(value.clone()));
        }
        if self.proxy.is_opening() && self.is_partial() {
            // Should the proxy let it through, the origin must not act on it as the user's request.
            leg.headers_mut().remove(AUTHORIZATION);
        } else if let Some(value) = self.origin.leg.value() {
            leg.add_header(AUTHORIZATION, value.clone())?;
        }
        if self.is_opening() && self.has_body() {
            leg.set_method(self.plan.req.method())?;
            leg.set_body(Vec::new());
            for name in [CONTENT_LENGTH, TRANSFER_ENCODING, EXPECT] {
                leg.headers_mut().remove(name);
            }
        }
        if self.is_opening() && (self.plan.asks_to_close || self.plan.options.http_1_0) {
            leg.add_header(CONNECTION, HeaderValue::from_static("keep-alive"))?;
        }
        Ok(leg)
    }

    /// Shows a reply to the handshakes, which move on to their next legs.
    fn decide(&mut self, reply: &Reply) -> Result<Next> {
        let (req, head) = (self.plan.req, &reply.head);
        if head.status() == StatusCode::PROXY_AUTHENTICATION_REQUIRED
            && matches!(req.route(), Route::Forwarded(_))
        {
            return self.proxy.challenged(head);
        }
        let (is_partial, is_meant_for_origin) = (self.is_partial(), !self.proxy.is_opening());
        let has_logged_in = matches!(self.proxy.leg, Leg::Complete(_));
        self.proxy.passed(head)?;
        let next = if !is_meant_for_origin || self.origin.login.is_none() {
            if is_partial { Next::Send } else { Next::Finish }
        } else if head.status() == StatusCode::UNAUTHORIZED {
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
    /// It let an opening leg through, so another would only be one more request with no body.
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
