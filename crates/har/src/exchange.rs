//! What is kept of one exchange, as it happened and with its secrets.

use std::sync::OnceLock;
use std::time::{Instant, SystemTime};

use urlopener_core::http::header::ACCEPT_ENCODING;
use urlopener_core::http::{HeaderMap, Method};
use urlopener_core::{Request, Response, Result, Url};

use crate::capture::Capture;
use crate::failure::Failure;

/// It does not hold the `Request`, since that holds its opener's extensions, connections included.
pub(crate) struct Exchange {
    pub(crate) date: SystemTime,
    pub(crate) began: Instant,
    pub(crate) method: Method,
    pub(crate) url: Url,
    pub(crate) headers: HeaderMap,
    pub(crate) has_body: bool,
    /// Whether the program gets a compressed reply as it came, as a download does.
    pub(crate) keeps_coding: bool,
    pub(crate) upload: Capture,
    /// When the head or the failure came, and what it was.
    pub(crate) outcome: OnceLock<(Instant, Result<Reply, Failure>)>,
}

pub(crate) struct Reply {
    pub(crate) head: Response,
    pub(crate) body: Capture,
}

impl Exchange {
    pub(crate) fn new(req: &Request, limit: u64) -> Exchange {
        Exchange {
            date: SystemTime::now(),
            began: Instant::now(),
            method: req.method().clone(),
            url: req.url().clone(),
            headers: req.headers().clone(),
            has_body: !req.body().is_none(),
            keeps_coding: !req.default_header_is_untouched(ACCEPT_ENCODING)
                || req.header(ACCEPT_ENCODING).is_some_and(|offer| offer == "identity"),
            upload: Capture::new(limit, req.body().size()),
            outcome: OnceLock::new(),
        }
    }

    /// Notes the result, and hands it on. `owner` lives as long as the response's body.
    pub(crate) fn end(
        &self,
        result: Result<Response>,
        limit: u64,
        owner: impl Send + 'static,
    ) -> Result<Response> {
        let resp =
            result.inspect_err(|error| _ = self.outcome.set((Instant::now(), Err(Failure::of(error)))))?;
        let expected =
            if allows_body(&self.method, resp.status().as_u16()) { resp.content_length() } else { Some(0) };
        let body = Capture::new(limit, expected);
        let _ = self.outcome.set((Instant::now(), Ok(Reply { head: resp.clone_head(), body: body.clone() })));
        Ok(body.tap_response(resp, owner))
    }
}

pub(crate) fn allows_body(method: &Method, status: u16) -> bool {
    method != Method::HEAD && !matches!(status, 100..200 | 204 | 304)
}
