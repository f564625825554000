//! The loop that sends a request again.
//!
//! Each attempt is a nested open, in which the handler meets the failure once more. To retry from
//! there would nest a level for each attempt. So the handler that met the first failure runs the
//! loop, and within an attempt the handler only notes when the next one is due. A redirect does not
//! carry that note, so a failure after a redirect is retried by a loop of its own and never by two.

use std::sync::{Arc, Mutex};
use std::time::Instant;

use urlopener_core::{Error, OpenerDirector, Phase, Request, Response, Result};
use urlopener_util::lock;

/// The extension of a request that is a retry.
#[derive(Clone)]
pub(crate) struct Attempt {
    /// From 1.
    number: u32,
    next_at: Arc<Mutex<Option<Instant>>>,
}

/// The extension that says when the first attempt began.
#[derive(Clone, Copy)]
pub(crate) struct Began(pub(crate) Instant);

pub(crate) fn retries_made(req: &Request) -> u32 {
    req.extension::<Attempt>().map_or(0, |attempt| attempt.number)
}

/// Called when another handler sends a failed attempt again itself, so that its result is kept.
pub(crate) fn cancel_next(req: &Request) {
    if let Some(attempt) = req.extension::<Attempt>() {
        *lock(&attempt.next_at) = None;
    }
}

/// Has `req`, which ended in `failure`, sent again at the time given.
pub(crate) fn again(
    req: &Request,
    failure: Error,
    mut at: Instant,
    parent: &dyn OpenerDirector,
) -> Result<Response> {
    if let Some(attempt) = req.extension::<Attempt>() {
        *lock(&attempt.next_at) = Some(at);
        return Err(failure.without_recovery());
    }
    let mut attempt = Attempt { number: 0, next_at: Arc::default() };
    let mut result = Err(failure);
    loop {
        if let Err(error) = &result {
            log::debug!("retrying in {:.1?}: {error}", at.saturating_duration_since(Instant::now()));
        }
        if let Ok(resp) = result.or_else(Error::into_response) {
            resp.discard();
        }
        req.wait().sleep(at.saturating_duration_since(Instant::now()), Phase::Backoff)?;
        attempt.number += 1;
        let mut next = req.retry().with_extension(attempt.clone());
        if let Some(&began) = req.extension::<Began>() {
            next = next.with_extension(began);
        }
        result = parent.open(next);
        match lock(&attempt.next_at).take() {
            Some(next) => at = next,
            None => return result,
        }
    }
}
