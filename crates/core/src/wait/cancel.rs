//! Ending a call from another thread.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

/// Cancels calls from another thread. Give it to a request or an opener as an extension.
///
/// After [`cancel`](CancelToken::cancel), whatever the call is waiting for ends within 50 ms with
/// [`ErrorKind::Cancelled`](crate::ErrorKind::Cancelled), and so does any further read of its body.
/// Redirects, retries and the requests that handlers make on its behalf are cancelled with it. If
/// both the request and the opener have a token, either one cancels the call.
///
/// Clones share their state, and a token stays cancelled. It cannot interrupt your own code, such
/// as a reader that you gave as a body.
///
/// ```
/// use urlopener::{CancelToken, ErrorKind, Request, urlopen};
///
/// let token = CancelToken::new();
/// let req = Request::get("https://example.org/slow")?.with_extension(token.clone());
/// # token.cancel();
/// let call = std::thread::spawn(move || urlopen(req)?.text());
/// token.cancel();
/// assert_eq!(call.join().unwrap().unwrap_err().kind(), ErrorKind::Cancelled);
/// # Ok::<(), urlopener::Error>(())
/// ```
#[derive(Clone, Default)]
pub struct CancelToken(Arc<Shared>);

#[derive(Default)]
struct Shared {
    cancelled: AtomicBool,
    /// Tokens that cancel this one too.
    sources: Vec<CancelToken>,
}

impl CancelToken {
    /// A token that is not cancelled.
    pub fn new() -> CancelToken {
        CancelToken::default()
    }

    /// Cancels every call that has this token, now or later.
    pub fn cancel(&self) {
        self.0.cancelled.store(true, Ordering::Release);
    }

    /// Whether the token was cancelled.
    pub fn is_cancelled(&self) -> bool {
        self.0.cancelled.load(Ordering::Acquire) || self.0.sources.iter().any(CancelToken::is_cancelled)
    }

    /// A new token that is cancelled when this one is. Cancelling the child leaves this one as it was.
    ///
    /// ```
    /// let all = urlopener::CancelToken::new();
    /// let (first, second) = (all.child(), all.child());
    /// first.cancel();
    /// assert!(!all.is_cancelled() && !second.is_cancelled());
    /// all.cancel();
    /// assert!(second.is_cancelled());
    /// ```
    #[must_use]
    pub fn child(&self) -> CancelToken {
        CancelToken(Arc::new(Shared { cancelled: false.into(), sources: vec![self.clone()] }))
    }

    /// A guard that cancels this token when it is dropped. Keep it in the future that waits for a
    /// blocking call, so that dropping the future ends the call.
    pub fn cancel_on_drop(&self) -> CancelGuard {
        CancelGuard(Some(self.clone()))
    }

    /// A token that is cancelled when either of these is.
    #[inline]
    pub(super) fn either(first: Option<&CancelToken>, second: Option<&CancelToken>) -> Option<CancelToken> {
        match (first, second) {
            (Some(first), Some(second)) if !first.includes(second) => {
                let sources = vec![first.clone(), second.clone()];
                Some(CancelToken(Arc::new(Shared { cancelled: false.into(), sources })))
            }
            _ => first.or(second).cloned(),
        }
    }

    fn includes(&self, other: &CancelToken) -> bool {
        Arc::ptr_eq(&self.0, &other.0) || self.0.sources.iter().any(|source| source.includes(other))
    }
}

impl fmt::Debug for CancelToken {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("CancelToken").field("cancelled", &self.is_cancelled()).finish()
    }
}

/// Cancels its token when it is dropped. [`CancelToken::cancel_on_drop`] makes one.
#[derive(Debug)]
#[must_use = "dropping the guard cancels at once"]
pub struct CancelGuard(Option<CancelToken>);

impl CancelGuard {
    /// Drops the guard without cancelling, so that the response's body can still be read.
    pub fn disarm(mut self) {
        self.0 = None;
    }
}

impl Drop for CancelGuard {
    fn drop(&mut self) {
        if let Some(token) = &self.0 {
            token.cancel();
        }
    }
}
