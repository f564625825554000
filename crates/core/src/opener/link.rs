//! Handlers as a chain holds them.

use std::sync::Arc;

use crate::{Error, Handler, OpenerDirector, Request, Response, Result};

/// The hooks that every open calls, each joined with `applies_to`. That makes one virtual call for
/// each, and next to no work for a handler that leaves the hook alone.
pub trait Link: Send + Sync {
    fn run_request(&self, req: &mut Request, parent: &dyn OpenerDirector) -> Result<()>;
    fn run_default_open(&self, req: &mut Request, parent: &dyn OpenerDirector) -> Result<Option<Response>>;
    fn run_open(&self, req: &mut Request, parent: &dyn OpenerDirector) -> Result<Option<Response>>;
    fn run_unknown_open(&self, req: &mut Request, parent: &dyn OpenerDirector) -> Result<Option<Response>>;
    fn run_response(&self, req: &Request, resp: Response, parent: &dyn OpenerDirector) -> Result<Response>;
    fn run_finished(&self, req: &Request, result: Result<&Response, &Error>);
    fn handler(&self) -> Arc<dyn Handler>;
    fn duplicate(&self) -> Box<dyn Link>;
}

impl<H: Handler> Link for Arc<H> {
    fn handler(&self) -> Arc<dyn Handler> {
        self.clone()
    }

    fn duplicate(&self) -> Box<dyn Link> {
        Box::new(self.clone())
    }

    fn run_request(&self, req: &mut Request, parent: &dyn OpenerDirector) -> Result<()> {
        if self.applies_to(req) { self.request(req, parent) } else { Ok(()) }
    }

    fn run_default_open(&self, req: &mut Request, parent: &dyn OpenerDirector) -> Result<Option<Response>> {
        if self.applies_to(req) { self.default_open(req, parent) } else { Ok(None) }
    }

    fn run_open(&self, req: &mut Request, parent: &dyn OpenerDirector) -> Result<Option<Response>> {
        if self.applies_to(req) { self.open(req, parent) } else { Ok(None) }
    }

    fn run_unknown_open(&self, req: &mut Request, parent: &dyn OpenerDirector) -> Result<Option<Response>> {
        if self.applies_to(req) { self.unknown_open(req, parent) } else { Ok(None) }
    }

    fn run_response(&self, req: &Request, resp: Response, parent: &dyn OpenerDirector) -> Result<Response> {
        if self.applies_to(req) { self.response(req, resp, parent) } else { Ok(resp) }
    }

    fn run_finished(&self, req: &Request, result: Result<&Response, &Error>) {
        if self.applies_to(req) {
            self.finished(req, result);
        }
    }
}

pub(super) struct Entry {
    pub(super) handler: Arc<dyn Handler>,
    /// The same handler. Calling through a `Box` spares working out where an `Arc` keeps its value.
    pub(super) link: Box<dyn Link>,
    pub(super) added_as: AddedAs,
}

impl Clone for Entry {
    fn clone(&self) -> Entry {
        Entry::new(self.link.duplicate(), self.added_as)
    }
}

/// How a handler came into the chain, which decides whether another can replace it.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum AddedAs {
    /// Another handler with its role replaces it.
    Default,
    /// It replaced a default.
    Replacement,
    /// It replaced a default in the opener that this one is derived from, and can be replaced itself.
    InheritedReplacement,
    Ordinary,
}

impl Entry {
    pub(super) fn new(link: Box<dyn Link>, added_as: AddedAs) -> Entry {
        Entry { handler: link.handler(), link, added_as }
    }

    pub(super) fn handler(&self) -> &dyn Handler {
        &*self.handler
    }
}

/// Any number of handlers: `()`, one handler, a tuple of up to 12, an `Option` or a `Vec`, nested
/// as you like. Use `Vec<Box<dyn Handler>>` for a list made at run time. Sealed.
pub trait IntoHandlers: Collect {}

impl<T: Collect> IntoHandlers for T {}

pub trait Collect {
    fn collect_into(self, links: &mut Vec<Box<dyn Link>>);
}

impl<H: Handler> Collect for H {
    fn collect_into(self, links: &mut Vec<Box<dyn Link>>) {
        links.push(Box::new(Arc::new(self)));
    }
}

impl<T: Collect> Collect for Option<T> {
    fn collect_into(self, links: &mut Vec<Box<dyn Link>>) {
        Vec::from_iter(self).collect_into(links);
    }
}

impl<T: Collect> Collect for Vec<T> {
    fn collect_into(self, links: &mut Vec<Box<dyn Link>>) {
        self.into_iter().for_each(|handlers| handlers.collect_into(links));
    }
}

impl Collect for () {
    fn collect_into(self, _: &mut Vec<Box<dyn Link>>) {}
}

macro_rules! tuples {
    () => {};
    ($first:ident $($rest:ident)*) => {
        impl<$first: Collect, $($rest: Collect),*> Collect for ($first, $($rest,)*) {
            #[allow(non_snake_case)]
            fn collect_into(self, links: &mut Vec<Box<dyn Link>>) {
                let ($first, $($rest,)*) = self;
                $first.collect_into(links);
                $($rest.collect_into(links);)*
            }
        }
        tuples!($($rest)*);
    };
}
tuples!(A B C D E F G H I J K L);
