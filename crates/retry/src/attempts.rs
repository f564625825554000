//! Sending a request again and again, at one depth.
//!
//! Each attempt is a nested open, in which the handler meets the failure once more. To retry from
//! there would nest a level for each attempt. So the handler that met the first failure runs the
//! loop, and within an attempt the handler only books the next one. A redirect leaves the booking
//! behind, so what fails after one is retried by a loop of its own and never by two.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::Instant;

use urlopener_core::{Error, OpenerDirector, Request, Response, Result};

/// The extension of a request that is a retry.
#[derive(Clone)]
pub(crate) struct Attempt {
    /// From 1.
    number: u32,
    next_at: Arc<Mutex<Option<Instant>>>,
}

impl Attempt {
    fn rebook(&self, at: Option<Instant>) -> Option<Instant> {
        std::mem::replace(&mut self.next_at.lock().unwrap_or_else(PoisonError::into_inner), at)
    }
}

pub(crate) fn retries_made(req: &Request) -> u32 {
    req.extension::<Attempt>().map_or(0, |attempt| attempt.number)
}

/// Another handler may send a failed attempt again itself, and its success is to stand.
pub(crate) fn cancel_booking(req: &Request) {
    if let Some(attempt) = req.extension::<Attempt>() {
        attempt.rebook(None);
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
        attempt.rebook(Some(at));
        return Err(failure);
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
        std::thread::sleep(at.saturating_duration_since(Instant::now()));
        attempt.number += 1;
        result = parent.open(req.retry().with_extension(attempt.clone()));
        match attempt.rebook(None) {
            Some(next) => at = next,
            None => return result,
        }
    }
}
