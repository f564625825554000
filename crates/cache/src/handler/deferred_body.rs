//! The body of a permanent redirect that was stored without it.
//!
//! The cache cannot know whether a caller will follow a redirect or read it. So such a body is
//! fetched at the first read, and costs nothing if it is discarded.

use std::io::{self, Read};
use std::sync::Arc;
use std::time::Instant;

use urlopener_core::http::header::LOCATION;
use urlopener_core::http::{HeaderValue, StatusCode};
use urlopener_core::{BodyReader, Error, ErrorKind, OpenerDirector, Request, Response, Result, Transfer};

use super::pending::OwnRequest;

/// Marks a response that [`supply`] has yet to give its body.
#[derive(Clone)]
pub(super) struct BodyMissing;

pub(super) fn supply(req: &Request, mut resp: Response, parent: &dyn OpenerDirector) -> Response {
    if resp.extensions_mut().remove::<BodyMissing>().is_none() {
        return resp;
    }
    let transfer = Transfer::new();
    resp.set_transfer(transfer.clone());
    let mut again = req.retry().with_extension(OwnRequest::Refetch);
    // The detached opener does not know the token of an outer call.
    if let Some(token) = req.wait().cancel_token() {
        again.extensions_mut().insert(token.clone());
    }
    let refetch = parent.detach().map(|opener| Refetch {
        opener,
        req: again,
        deadline: req.deadline(),
        status: resp.status(),
        location: resp.header(LOCATION).cloned(),
    });
    resp.map_body(|_| BodyReader::new(DeferredBody { transfer, refetch, fetched: None }))
}

struct Refetch {
    opener: Arc<dyn OpenerDirector>,
    req: Request,
    deadline: Option<Instant>,
    status: StatusCode,
    location: Option<HeaderValue>,
}

impl Refetch {
    /// `None` if the answer is no longer the same redirect.
    fn run(self) -> Result<Option<Response>> {
        let left = self.deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()));
        let resp = self.opener.open(self.req.with_timeout(left)).or_else(Error::into_response)?;
        let same = resp.status() == self.status && resp.header(LOCATION) == self.location.as_ref();
        Ok(same.then_some(resp))
    }
}

struct DeferredBody {
    transfer: Transfer,
    refetch: Option<Refetch>,
    fetched: Option<Response>,
}

impl Read for DeferredBody {
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        if self.transfer.is_discarding() {
            return Ok(0);
        }
        if let Some(refetch) = self.refetch.take() {
            self.fetched = refetch.run()?;
        }
        let message = "the cache holds this redirect without its body, which could not be fetched again";
        self.fetched.as_mut().ok_or_else(|| Error::new(ErrorKind::IncompleteBody, message))?.read(buf)
    }
}
