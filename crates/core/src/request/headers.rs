//! A request's headers, and what is known of each beyond its value.

use std::sync::{Arc, LazyLock};

use http::header::{AsHeaderName, CONTENT_TYPE, Entry};
use http::{HeaderMap, HeaderName, HeaderValue};
use smallvec::SmallVec;

use super::convert::sealed::Name;
use super::{Admission, IntoHeader, IntoHeaderName, IntoHeaderValue, Request, State, is_credential};
use crate::{Error, ErrorKind, Result};

#[derive(Default)]
pub(crate) struct Fields {
    pub(crate) map: HeaderMap,
    /// Only for the few names that have something to note.
    notes: HeaderMap<Note>,
    /// The `Content-Type` that was put in `map` on the body's behalf, and the one that it replaced.
    pub(super) implied_type: Option<(HeaderValue, Option<HeaderValue>)>,
    /// What handlers added with `add_default_header`. A follow-up starts without these. There is
    /// usually one, `Accept-Encoding`.
    handler_defaults: SmallVec<[(HeaderName, HeaderValue); 1]>,
}

#[derive(Clone)]
struct Note {
    /// Only if it is not Title-Case.
    spelling: Option<Box<str>>,
    reach: Reach,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Reach {
    EveryHop,
    Unredirected,
    /// Removed, and no default is to take its place.
    Withheld,
}

impl Clone for Fields {
    /// Fields are cloned in order to be added to, so the copy has room for a few more.
    fn clone(&self) -> Fields {
        let map = match HeaderMap::try_with_capacity(self.map.keys_len() + 3) {
            Ok(mut map) => {
                for (name, value) in &self.map {
                    map.append(name, value.clone());
                }
                map
            }
            Err(_) => self.map.clone(),
        };
        Fields {
            map,
            notes: self.notes.clone(),
            implied_type: self.implied_type.clone(),
            handler_defaults: self.handler_defaults.clone(),
        }
    }
}

fn is_title_case(name: &str) -> bool {
    let first_is_wrong = name.starts_with(|first: char| first.is_ascii_lowercase());
    // The wrong case starts at `a` after a hyphen, and elsewhere at `A`.
    let is_wrong = |pair: &[u8]| pair[1].wrapping_sub(if pair[0] == b'-' { b'a' } else { b'A' }) < 26;
    !first_is_wrong && !name.as_bytes().windows(2).any(is_wrong)
}

fn too_many<E>(_: E) -> Error {
    Error::new(ErrorKind::InvalidHeader, "the request has too many headers")
}

/// Checks a name and a value, and marks a credential as sensitive.
pub(crate) fn checked_header(
    name: &impl IntoHeaderName,
    value: impl IntoHeaderValue,
) -> Result<(HeaderName, HeaderValue)> {
    let name = name.to_name()?;
    let mut value = value.into_value().ok_or_else(|| {
        let message =
            format!("the value of the header {name} holds a line break or another control character");
        Error::new(ErrorKind::InvalidHeader, message)
    })?;
    if is_credential(&name) {
        value.set_sensitive(true);
    }
    Ok((name, value))
}

impl Fields {
    pub(crate) fn set(
        &mut self,
        name: impl IntoHeaderName,
        value: impl IntoHeaderValue,
        reach: Reach,
    ) -> Result<()> {
        let (key, value) = checked_header(&name, value)?;
        self.insert(key, name.spelling(), value, reach)
    }

    fn insert(
        &mut self,
        name: HeaderName,
        spelling: Option<&str>,
        value: HeaderValue,
        reach: Reach,
    ) -> Result<()> {
        self.note(&name, spelling, reach)?;
        self.map.try_insert(name, value).map(drop).map_err(too_many)
    }

    /// Sets each header. A name that comes twice among them gets both values.
    pub(crate) fn set_all(&mut self, headers: impl IntoIterator<Item = impl IntoHeader>) -> Result<()> {
        let mut seen: Vec<HeaderName> = Vec::new();
        for header in headers {
            let (given, value) = header.into_pair();
            let name = match (&given, seen.last()) {
                (Some(name), _) => name.to_name()?,
                (None, Some(last)) => last.clone(),
                (None, None) => return Err(Error::new(ErrorKind::InvalidHeader, "a header has no name")),
            };
            match given.filter(|_| !seen.contains(&name)) {
                Some(spelled) => self.set(spelled, value, Reach::EveryHop)?,
                None => self.append(&name, value)?,
            }
            seen.push(name);
        }
        Ok(())
    }

    fn append(&mut self, name: &HeaderName, value: impl IntoHeaderValue) -> Result<()> {
        let (name, mut value) = checked_header(&name, value)?;
        value.set_sensitive(
            value.is_sensitive() || self.map.get(&name).is_some_and(HeaderValue::is_sensitive),
        );
        self.map.try_append(name, value).map(drop).map_err(too_many)
    }

    pub(crate) fn withhold(&mut self, name: &HeaderName) -> Option<HeaderValue> {
        // This fails only where there is no room for a default either.
        let _ = self.note(name, None, Reach::Withheld);
        self.map.remove(name)
    }

    pub(super) fn stop_withholding(&mut self, name: &HeaderName) {
        if self.reach(name) == Reach::Withheld {
            self.notes.remove(name);
        }
    }

    fn note(&mut self, name: &HeaderName, spelling: Option<&str>, reach: Reach) -> Result<()> {
        if name == CONTENT_TYPE {
            self.implied_type = None;
        }
        let spelling = spelling.filter(|spelling| !is_title_case(spelling)).map(Box::from);
        if spelling.is_some() || reach != Reach::EveryHop {
            self.notes.try_insert(name, Note { spelling, reach }).map_err(too_many)?;
        } else if !self.notes.is_empty() {
            self.notes.remove(name);
        }
        Ok(())
    }

    #[inline]
    fn note_on(&self, name: &HeaderName) -> Option<&Note> {
        if self.notes.is_empty() { None } else { self.notes.get(name) }
    }

    pub(super) fn reach(&self, name: &HeaderName) -> Reach {
        self.note_on(name).map_or(Reach::EveryHop, |note| note.reach)
    }

    pub(super) fn accepts_default(&self, name: &HeaderName) -> bool {
        !self.map.contains_key(name) && self.reach(name) != Reach::Withheld
    }
}

impl State {
    #[inline]
    pub(super) fn fields(&self) -> &Fields {
        static NONE: LazyLock<Fields> = LazyLock::new(Fields::default);
        self.fields.as_deref().unwrap_or_else(|| &NONE)
    }

    pub(super) fn fields_mut(&mut self) -> &mut Fields {
        Arc::make_mut(self.fields.get_or_insert_default())
    }

    /// The same state, less the headers that handlers added as defaults.
    pub(super) fn without_handler_defaults(&self) -> State {
        let mut state = self.clone();
        if !self.fields().handler_defaults.is_empty() {
            let fields = state.fields_mut();
            for (name, value) in std::mem::take(&mut fields.handler_defaults) {
                if fields.map.get(&name) == Some(&value) {
                    fields.map.remove(name);
                }
            }
        }
        state
    }
}

/// # Headers
///
/// A name given as text is sent as it is spelled, and a [`HeaderName`] in Title-Case.
impl Request {
    /// All headers, the unredirected ones too.
    #[inline]
    pub fn headers(&self) -> &HeaderMap {
        &self.current.fields().map
    }

    #[inline]
    pub(crate) fn shared_headers(&self) -> Option<Arc<Fields>> {
        self.current.fields.clone()
    }

    /// All headers, to change directly.
    pub fn headers_mut(&mut self) -> &mut HeaderMap {
        &mut self.current.fields_mut().map
    }

    /// The first value of a header.
    pub fn header(&self, name: impl AsHeaderName) -> Option<&HeaderValue> {
        self.headers().get(name)
    }

    /// Whether the header is set.
    pub fn has_header(&self, name: impl AsHeaderName) -> bool {
        self.headers().contains_key(name)
    }

    /// How the caller spelled a header's name, if not in Title-Case.
    pub fn header_spelling(&self, name: &HeaderName) -> Option<&str> {
        self.current.fields().note_on(name)?.spelling.as_deref()
    }

    /// Sets a header, replacing any of that name, as urllib2's `add_header` does.
    pub fn add_header(&mut self, name: impl IntoHeaderName, value: impl IntoHeaderValue) -> Result<()> {
        self.current.fields_mut().set(name, value, Reach::EveryHop)
    }

    /// Adds one more value to a header. If the first value is sensitive, so is this one.
    pub fn append_header(&mut self, name: impl IntoHeaderName, value: impl IntoHeaderValue) -> Result<()> {
        let key = name.to_name()?;
        if self.has_header(&key) {
            self.current.fields_mut().append(&key, value)
        } else {
            self.add_header(name, value)
        }
    }

    /// Sets a header that is dropped when a redirect is followed.
    pub fn add_unredirected_header(
        &mut self,
        name: impl IntoHeaderName,
        value: impl IntoHeaderValue,
    ) -> Result<()> {
        self.current.fields_mut().set(name, value, Reach::Unredirected)
    }

    /// Sets a header that is a secret: it is masked wherever it is shown, and is dropped when a
    /// redirect leaves the origin. `Authorization` and `Cookie` are always treated so.
    ///
    /// A handler runs again for every hop, and so would set it again for the other origin: confine
    /// such a handler with [`only_for`](crate::HandlerExt::only_for).
    pub fn add_sensitive_header(
        &mut self,
        name: impl IntoHeaderName,
        value: impl IntoHeaderValue,
    ) -> Result<()> {
        let (_, mut value) = checked_header(&name, value)?;
        value.set_sensitive(true);
        self.add_header(name, value)
    }

    /// Sets a header unless it is already set or was explicitly removed. Returns whether it was set by
    /// this call.
    pub fn add_default_header(
        &mut self,
        name: impl IntoHeaderName,
        value: impl IntoHeaderValue,
    ) -> Result<bool> {
        if !self.current.fields().accepts_default(&name.to_name()?) {
            return Ok(false);
        }
        let Some(Admission { original: Some(original), .. }) = &mut self.admission else {
            return self.add_header(name, value).map(|()| true);
        };
        let (key, value) = checked_header(&name, value)?;
        // Follow-ups leave these out, so the original may see them too. That spares copying every
        // header for the sake of `Accept-Encoding`.
        let current = self.current.fields.as_ref().map(Arc::as_ptr);
        let was_shared = original.fields.take_if(|fields| Some(Arc::as_ptr(fields)) == current).is_some();
        let fields = self.current.fields_mut();
        let added = fields.insert(key.clone(), name.spelling(), value.clone(), Reach::EveryHop);
        fields.handler_defaults.push((key, value));
        if was_shared {
            original.fields.clone_from(&self.current.fields);
        }
        added.map(|()| true)
    }

    /// Whether a handler added this header with [`add_default_header`](Request::add_default_header),
    /// and it still has that value. If not, the caller or another handler chose it.
    pub fn default_header_is_untouched(&self, name: impl IntoHeaderName) -> bool {
        let Ok(name) = name.to_name() else { return false };
        let mut added = self.current.fields().handler_defaults.iter();
        added.any(|(key, value)| *key == name && self.header(key) == Some(value))
    }

    /// Removes a header and gives its first value. No default, such as the opener's `User-Agent`,
    /// takes its place.
    pub fn remove_header(&mut self, name: impl IntoHeaderName) -> Option<HeaderValue> {
        self.current.fields_mut().withhold(&name.to_name().ok()?)
    }

    /// As [`add_header`](Request::add_header).
    #[must_use]
    pub fn with_header(self, name: impl IntoHeaderName, value: impl IntoHeaderValue) -> Self {
        self.deferring(|req| req.add_header(name, value))
    }

    /// Sets many headers, from pairs or a [`HeaderMap`]. A name that comes twice gets both values.
    #[must_use]
    pub fn with_headers(self, headers: impl IntoIterator<Item = impl IntoHeader>) -> Self {
        self.deferring(|req| req.current.fields_mut().set_all(headers))
    }

    /// As [`add_unredirected_header`](Request::add_unredirected_header).
    #[must_use]
    pub fn with_unredirected_header(self, name: impl IntoHeaderName, value: impl IntoHeaderValue) -> Self {
        self.deferring(|req| req.add_unredirected_header(name, value))
    }

    /// As [`add_sensitive_header`](Request::add_sensitive_header).
    #[must_use]
    pub fn with_sensitive_header(self, name: impl IntoHeaderName, value: impl IntoHeaderValue) -> Self {
        self.deferring(|req| req.add_sensitive_header(name, value))
    }

    /// As [`remove_header`](Request::remove_header).
    #[must_use]
    pub fn without_header(mut self, name: impl IntoHeaderName) -> Self {
        self.remove_header(name);
        self
    }

    pub(super) fn merge_defaults(&mut self, defaults: &Arc<Fields>) -> Result<()> {
        let Some(own) = &mut self.current.fields else {
            self.current.fields = Some(defaults.clone());
            return Ok(());
        };
        let own = Arc::make_mut(own);
        for (name, note) in &defaults.notes {
            if own.accepts_default(name) {
                own.notes.try_insert(name, note.clone()).map_err(too_many)?;
            }
        }
        // The values of one name come together.
        let mut taking = None;
        for (name, value) in &defaults.map {
            if own.reach(name) == Reach::Withheld {
                continue;
            }
            match own.map.try_entry(name).map_err(too_many)? {
                Entry::Vacant(free) => {
                    taking = free.try_insert(value.clone()).map(|_| Some(name)).map_err(too_many)?
                }
                Entry::Occupied(mut set) if taking == Some(name) => set.append(value.clone()),
                Entry::Occupied(_) => {}
            }
        }
        Ok(())
    }
}
