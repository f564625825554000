//! Handlers as a chain holds them.

use std::any::TypeId;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use crate::Handler;

#[derive(Clone)]
#[allow(missing_debug_implementations)]
pub struct Entry {
    pub(super) handler: Arc<dyn Handler>,
    pub(super) added_as: AddedAs,
    pub(super) type_id: TypeId,
    /// Whether that type was found to lack `on_call`, and `on_exchange`.
    pub(super) lacks_hook: Arc<[AtomicBool; 2]>,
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
    pub(super) fn handler(&self) -> &dyn Handler {
        &*self.handler
    }
}

/// Any number of handlers: `()`, one handler, a tuple of up to 12, an `Option` or a `Vec`, nested
/// as you like. Use `Vec<Box<dyn Handler>>` for a list made at run time. Sealed.
pub trait IntoHandlers: Collect {}

impl<T: Collect> IntoHandlers for T {}

pub trait Collect {
    fn collect_into(self, all: &mut Vec<Entry>);
}

impl<H: Handler> Collect for H {
    fn collect_into(self, all: &mut Vec<Entry>) {
        all.push(Entry {
            handler: Arc::new(self),
            added_as: AddedAs::Ordinary,
            type_id: TypeId::of::<H>(),
            lacks_hook: Arc::default(),
        });
    }
}

impl<T: Collect> Collect for Option<T> {
    fn collect_into(self, all: &mut Vec<Entry>) {
        Vec::from_iter(self).collect_into(all);
    }
}

impl<T: Collect> Collect for Vec<T> {
    fn collect_into(self, all: &mut Vec<Entry>) {
        self.into_iter().for_each(|handlers| handlers.collect_into(all));
    }
}

impl Collect for () {
    fn collect_into(self, _: &mut Vec<Entry>) {}
}

macro_rules! tuples {
    () => {};
    ($first:ident $($rest:ident)*) => {
        impl<$first: Collect, $($rest: Collect),*> Collect for ($first, $($rest,)*) {
            #[allow(non_snake_case)]
            fn collect_into(self, all: &mut Vec<Entry>) {
                let ($first, $($rest,)*) = self;
                $first.collect_into(all);
                $($rest.collect_into(all);)*
            }
        }
        tuples!($($rest)*);
    };
}
tuples!(A B C D E F G H I J K L);
