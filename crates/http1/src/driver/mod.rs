//! The rules of HTTP that hold on every version.
//!
//! ```text
//!   ┌──► version::choose ──► an exchange, on HTTP/1 or HTTP/2
//!   │                           │
//!   │                        attempt::run    Expect, early replies, stalls
//!   │                           │
//!   └─────── again ───────── Tries::after ──► the response, or the error
//! ```
//!
//! A login that is bound to its connection makes several attempts on it, one for each leg.

mod attempt;
mod login;
mod resend;
mod source;
mod version;

use urlopener_connect::exchange::Exchange;
use urlopener_connect::{Dialer, Pool};
use urlopener_core::{Request, Response, Result};

use crate::exchange::Http1Exchange;
use crate::request_head::RequestHead;
use login::Login;
use resend::Tries;
use version::Chosen;

/// Sends a request, as often as it takes and is safe, and gives its response.
pub(crate) fn open(req: &Request, own_pool: &Pool, dialer: &Dialer<'_>) -> Result<Response> {
    let mut head = RequestHead::of(req)?;
    req.body().check_unspent()?;
    let pool = req.extension().unwrap_or(own_pool);
    let mut login = Login::of(&head);
    let mut tries = Tries::new(req);
    loop {
        head.expects_continue &= tries.may_expect;
        let resp = match (version::choose(&head, &tries, pool, dialer)?, &mut login) {
            (Chosen::Http1(conn), Some(login)) => login.run(conn, &mut tries, pool)?,
            (Chosen::Http1(conn), None) => send(Http1Exchange::new(&head, conn, pool), &head, &mut tries)?,
            #[cfg(feature = "http2")]
            (Chosen::Http2(place), _) => {
                let exchange = urlopener_http2::Http2Exchange::new(
                    req,
                    head.length.size(),
                    head.expects_continue,
                    place,
                );
                send(exchange, &head, &mut tries)?
            }
        };
        if let Some(resp) = resp {
            return Ok(resp);
        }
    }
}

/// Gives `None` if the request is to be sent again.
fn send(exchange: impl Exchange, head: &RequestHead<'_>, tries: &mut Tries<'_>) -> Result<Option<Response>> {
    attempt::run(exchange, head, tries)?.map(Exchange::into_response).transpose()
}
