//! Composing an opener.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use http::header::{ACCEPT, USER_AGENT};
use http::{Extensions, HeaderValue};

use super::chain::{AddedAs, Entry};
use super::{IntoHandlers, Opener, Shared};
use crate::request::{Defaults, Fields, Reach};
use crate::settings::Settings;
use crate::support::SavedError;
use crate::{
    Error, Handler, IntoHeader, IntoHeaderName, IntoHeaderValue, IntoUrl, Origin, Result, Role, order,
};

/// Collects handlers and settings for an [`Opener`].
///
/// Every request gets `User-Agent: urlopener/VERSION` and `Accept: */*` unless that is changed
/// here or on the request.
#[derive(Clone)]
#[must_use]
pub struct OpenerBuilder(Shared);

impl OpenerBuilder {
    pub(super) fn new() -> OpenerBuilder {
        let defaults =
            Defaults { headers: Arc::default(), settings: Settings::DEFAULT, extensions: Extensions::new() };
        let shared = Shared {
            chain: Vec::new(),
            guards: Vec::new(),
            gates: 0,
            defaults: Arc::new(defaults),
            base_url: None,
            fault: None,
        };
        OpenerBuilder(shared)
            .header(USER_AGENT, HeaderValue::from_static(concat!("urlopener/", env!("CARGO_PKG_VERSION"))))
            .header(ACCEPT, HeaderValue::from_static("*/*"))
    }

    pub(super) fn resume(mut shared: Shared) -> OpenerBuilder {
        for entry in shared.chain.iter_mut().filter(|entry| entry.added_as == AddedAs::Replacement) {
            entry.added_as = AddedAs::InheritedReplacement;
        }
        OpenerBuilder(shared)
    }

    /// Adds handlers. One whose [`Role`] is that of a default handler takes its place. Handlers of
    /// equal order run in the order they were added, defaults first.
    pub fn handler(self, handlers: impl IntoHandlers) -> Self {
        self.add(handlers, AddedAs::Ordinary)
    }

    /// Adds default handlers, each of which is replaced by any handler that is added with the same
    /// role. This is for libraries that offer a ready-made builder.
    pub fn default_handler(self, handlers: impl IntoHandlers) -> Self {
        self.add(handlers, AddedAs::Default)
    }

    fn add(mut self, handlers: impl IntoHandlers, added_as: AddedAs) -> Self {
        let mut all = Vec::new();
        handlers.collect_into(&mut all);
        for new in all {
            let (chain, role) = (&mut self.0.chain, new.handler.role());
            let holder = chain.iter().position(|entry| entry.handler.role() == role && !role.is_narrowed());
            match (holder.map(|at| (at, chain[at].added_as)), added_as) {
                (Some((at, AddedAs::Default)), AddedAs::Default) => chain[at] = Entry { added_as, ..new },
                (Some((at, AddedAs::Default | AddedAs::InheritedReplacement)), AddedAs::Ordinary) => {
                    chain.remove(at);
                    chain.push(Entry { added_as: AddedAs::Replacement, ..new });
                }
                (Some((at, _)), AddedAs::Default) => chain[at].added_as = AddedAs::Replacement,
                _ => chain.push(Entry { added_as, ..new }),
            }
        }
        self
    }

    /// Removes the handlers added so far that have the role of `H`, including those restricted with
    /// `only_for`.
    pub fn without<H: Handler>(mut self) -> Self {
        self.0.chain.retain(|entry| entry.handler.role().narrowed() != Role::of::<H>().narrowed());
        self
    }

    /// Sets a header for every request that does not set or remove it: urllib2's `addheaders`.
    ///
    /// It is sent to every URL that you open. Like a request's own header, a credential is dropped when
    /// a redirect leaves the origin. If it is invalid, every open fails.
    pub fn header(mut self, name: impl IntoHeaderName, value: impl IntoHeaderValue) -> Self {
        let result = self.fields().set(name, value, Reach::EveryHop);
        self.deferring("among the opener's headers", result)
    }

    /// As [`header`](OpenerBuilder::header), for each of some pairs or of a `HeaderMap`.
    pub fn headers(mut self, headers: impl IntoIterator<Item = impl IntoHeader>) -> Self {
        let result = self.fields().set_all(headers);
        self.deferring("among the opener's headers", result)
    }

    /// Makes [`Opener::open`] and [`Opener::url`] take text as a path below this URL, with or without
    /// a first slash. The base's query, if it has one, goes before the path's own.
    ///
    /// Text that would lead anywhere else, such as `../admin` or another host's URL, is an error. So
    /// a path from a stranger cannot leave the base. An `http::Uri` counts as text. A `Url` or a
    /// `Request` is opened as it is, and so is a redirect. If the base is invalid, every open fails.
    ///
    /// ```
    /// let api = urlopener::default_builder().base_url("https://example.org/v2").build();
    /// assert_eq!(api.url("/users/7")?.as_str(), "https://example.org/v2/users/7");
    /// assert!(api.url("../admin").is_err());
    /// # Ok::<(), urlopener::Error>(())
    /// ```
    pub fn base_url(mut self, url: impl IntoUrl) -> Self {
        let result =
            url.into_url().and_then(|url| Origin::required(&url).map(|_| self.0.base_url = Some(url)));
        self.deferring("in the opener's base_url", result)
    }

    /// Keeps the first failure, for every open to report.
    fn deferring(mut self, place: &str, result: Result<()>) -> Self {
        if let Err(error) = result {
            let error = Error::new(error.kind(), format!("{place}, {}", error.cause()));
            self.0.fault.get_or_insert(SavedError::of(&error));
        }
        self
    }

    /// Removes a default header, such as `User-Agent`, or one that a handler would add by default.
    pub fn without_header(mut self, name: impl IntoHeaderName) -> Self {
        if let Ok(name) = name.to_name() {
            self.fields().withhold(&name);
        }
        self
    }

    fn fields(&mut self) -> &mut Fields {
        Arc::make_mut(&mut self.defaults().headers)
    }

    fn defaults(&mut self) -> &mut Defaults {
        Arc::make_mut(&mut self.0.defaults)
    }

    /// Stores a typed value that every request can see through
    /// [`Request::extension`](crate::Request::extension). Transports find their pool, resolver,
    /// connector and TLS settings this way.
    pub fn extension<T: Clone + Send + Sync + 'static>(mut self, value: T) -> Self {
        self.defaults().extensions.insert(value);
        self
    }

    /// Limits each whole open: every hop, and reading the body. There is no limit by default.
    pub fn timeout(mut self, timeout: impl Into<Option<Duration>>) -> Self {
        self.defaults().settings.timeout = timeout.into();
        self
    }

    /// Limits connecting, with lookup, tunnel and TLS. The default is 30 s.
    pub fn connect_timeout(mut self, timeout: impl Into<Option<Duration>>) -> Self {
        self.defaults().settings.connect_timeout = timeout.into();
        self
    }

    /// Limits how long a read or write may go without progress. The default is 60 s.
    pub fn idle_timeout(mut self, timeout: impl Into<Option<Duration>>) -> Self {
        self.defaults().settings.idle_timeout = timeout.into();
        self
    }

    /// Limits a response's body, however it is read, counted after decoding. There is no limit by
    /// default.
    pub fn max_body_size(mut self, bytes: impl Into<Option<u64>>) -> Self {
        self.defaults().settings.body.max_body_size = bytes.into();
        self
    }

    /// Limits what a response's `bytes`, `text` and `json` hold in memory, counted after decoding.
    /// The default is 256 MiB.
    pub fn max_buffered_size(mut self, bytes: u64) -> Self {
        self.defaults().settings.body.max_buffered_size = bytes;
        self
    }

    /// Limits how much of an unwanted body, such as a redirect's, is read in order to keep its
    /// connection. The default is 64 KiB.
    pub fn max_drain_size(mut self, bytes: u64) -> Self {
        self.defaults().settings.body.max_drain_size = bytes;
        self
    }

    /// Limits how deeply handlers may nest opens; each redirect, login and retry is one level.
    /// The default is 64. Each level takes stack space.
    pub fn max_nested_opens(mut self, depth: u32) -> Self {
        self.defaults().settings.max_nested_opens = depth;
        self
    }

    /// Builds the opener.
    pub fn build(mut self) -> Opener {
        let chain = &mut self.0.chain;
        chain.sort_by_cached_key(|entry| (entry.handler.order(), entry.added_as != AddedAs::Default));
        for at in 0..chain.len() {
            let scoped = &chain[at].handler;
            let narrowed = chain[..at].iter().position(|other| {
                other.added_as != AddedAs::Ordinary
                    && scoped.role().narrows(other.handler.role())
                    && scoped.order() == other.handler.order()
            });
            chain[narrowed.unwrap_or(at)..=at].rotate_right(1);
        }
        self.0.guards = (0..chain.len()).filter(|&at| chain[at].handler.is_guard()).collect();
        let is_throttle = |entry: &Entry| (order::THROTTLE..order::MOCK).contains(&entry.handler.order());
        self.0.gates = chain.iter().rposition(is_throttle).map_or(0, |last| last + 1);
        Opener(Arc::new(self.0))
    }
}

impl fmt::Debug for OpenerBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("OpenerBuilder ")?;
        f.debug_list().entries(self.0.chain.iter().map(Entry::handler)).finish()
    }
}
