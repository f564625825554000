//! Handlers as a chain holds them.

use std::sync::Arc;

use crate::{Handler, OpenerDirector, Request, Response, Result};

/// The hooks that every open calls, each joined with `applies_to`. That makes one virtual call for
/// each, and next to no work for a handler that leaves the hook alone.
pub trait Link: Handler {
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
}

impl<H: Handler> Link for H {}

#[derive(Clone)]
pub(super) struct Entry {
    pub(super) link: Arc<dyn Link>,
    pub(super) standing: Standing,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Standing {
    /// It gives way to another handler with its role.
    Default,
    /// A default gave way to it.
    Successor,
    Added,
}

impl Entry {
    pub(super) fn handler(&self) -> &dyn Handler {
        &*self.link
    }
}

/// Any number of handlers: `()`, one handler, a tuple of up to 12, an `Option` or a `Vec`, nested
/// as you like. Use `Vec<Box<dyn Handler>>` for a list made at run time. Sealed.
pub trait IntoHandlers: Collect {}

impl<T: Collect> IntoHandlers for T {}

pub trait Collect {
    fn collect_into(self, links: &mut Vec<Arc<dyn Link>>);
}

impl<H: Handler> Collect for H {
    fn collect_into(self, links: &mut Vec<Arc<dyn Link>>) {
        links.push(Arc::new(self));
    }
}

impl<T: Collect> Collect for Option<T> {
    fn collect_into(self, links: &mut Vec<Arc<dyn Link>>) {
        Vec::from_iter(self).collect_into(links);
    }
}

impl<T: Collect> Collect for Vec<T> {
    fn collect_into(self, links: &mut Vec<Arc<dyn Link>>) {
        self.into_iter().for_each(|handlers| handlers.collect_into(links));
    }
}

impl Collect for () {
    fn collect_into(self, _: &mut Vec<Arc<dyn Link>>) {}
}

macro_rules! tuples {
    () => {};
    ($first:ident $($rest:ident)*) => {
        impl<$first: Collect, $($rest: Collect),*> Collect for ($first, $($rest,)*) {
            #[allow(non_snake_case)]
            fn collect_into(self, links: &mut Vec<Arc<dyn Link>>) {
                let ($first, $($rest,)*) = self;
                $first.collect_into(links);
                $($rest.collect_into(links);)*
            }
        }
        tuples!($($rest)*);
    };
}
tuples!(A B C D E F G H I J K L);
