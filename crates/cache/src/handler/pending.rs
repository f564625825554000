//! What the handler notes on a request, for its later hooks.

use std::sync::Arc;

use urlopener_core::Request;
use urlopener_core::http::HeaderName;

use crate::entry::{Entry, Id};
use crate::moment::Moment;
use crate::rules::answer::Answer;
use crate::ticket::Ticket;

/// Marks a request that the cache itself sends, and says why.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum OwnRequest {
    /// To refresh an entry in the background. A stale response does not satisfy it.
    Refresh,
    /// To fetch in full what the store could not supply.
    Refetch,
}

/// The result of a lookup that let its request go on to the origin.
pub(super) struct Pending {
    pub(super) handler: Id,
    pub(super) ticket: Arc<Ticket>,
    pub(super) requested: Moment,
    /// The entry that matched, but could not be used without asking the origin.
    pub(super) stored: Option<(Entry, Answer)>,
    /// The conditional headers that the cache added.
    pub(super) added: Vec<HeaderName>,
}

/// One for each cache in the chain.
#[derive(Clone, Default)]
struct AllPending(Vec<Arc<Pending>>);

impl Pending {
    pub(super) fn of(req: &Request, handler: Id) -> Option<&Pending> {
        let all = req.extensions().get::<AllPending>()?;
        all.0.iter().find(|pending| pending.handler == handler).map(Arc::as_ref)
    }

    pub(super) fn attach_to(self, req: &mut Request) {
        req.extensions_mut().get_or_insert_default::<AllPending>().0.push(Arc::new(self));
    }

    /// Undoes a lookup, on a request that a later handler has cloned and opened again.
    pub(super) fn clear(req: &mut Request, handler: Id) {
        let Some(added) = Pending::of(req, handler).map(|pending| pending.added.clone()) else { return };
        for name in added {
            req.headers_mut().remove(name);
        }
        let all = req.extensions_mut().get_or_insert_default::<AllPending>();
        all.0.retain(|pending| pending.handler != handler);
    }
}
