//! A request's headers, and what is known of each beyond its value.

use std::sync::{Arc, LazyLock};

use http::header::{AsHeaderName, CONTENT_TYPE};
use http::{HeaderMap, HeaderName, HeaderValue};

use super::{IntoHeaderName, IntoHeaderValue, Request, State, is_credential};
use crate::{Error, ErrorKind, Result};

#[derive(Default)]
pub(crate) struct Fields {
    pub(crate) map: HeaderMap,
    /// Only for the few names that have something to note.
    notes: HeaderMap<Note>,
    /// The `Content-Type` that was put in `map` on the body's behalf.
    implied_type: Option<HeaderValue>,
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
        Fields { map, notes: self.notes.clone(), implied_type: self.implied_type.clone() }
    }
}

fn is_title_case(name: &str) -> bool {
    name.as_bytes()
        .split(|&byte| byte == b'-')
        .filter_map(<[u8]>::split_first)
        .all(|(first, rest)| !first.is_ascii_lowercase() && !rest.iter().any(u8::is_ascii_uppercase))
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
        self.map.try_insert(&key, value).map_err(too_many)?;
        self.note(&key, name.spelling(), reach)
    }

    pub(crate) fn withhold(&mut self, name: &HeaderName) -> Option<HeaderValue> {
        // This fails only where there is no room for a default either.
        let _ = self.note(name, None, Reach::Withheld);
        self.map.remove(name)
    }

    fn note(&mut self, name: &HeaderName, spelling: Option<&str>, reach: Reach) -> Result<()> {
        if name == CONTENT_TYPE {
            self.implied_type = None;
        }
        let spelling = spelling.filter(|spelling| !is_title_case(spelling)).map(Box::from);
        if spelling.is_some() || reach != Reach::EveryHop {
            self.notes.try_insert(name, Note { spelling, reach }).map_err(too_many)?;
        } else {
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

    fn accepts_default(&self, name: &HeaderName) -> bool {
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
}

/// # Headers
///
/// A name given as text is sent as it is spelled, and a [`HeaderName`] in Title-Case.
impl Request {
    /// All headers, the unredirected ones too.
    #[inline]
    pub fn headers(&self) -> &HeaderMap {
        &self.now.fields().map
    }

    /// All headers, to change directly.
    pub fn headers_mut(&mut self) -> &mut HeaderMap {
        &mut self.now.fields_mut().map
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
        self.now.fields().note_on(name)?.spelling.as_deref()
    }

    /// Sets a header, replacing any of that name, as urllib2's `add_header` does.
    pub fn add_header(&mut self, name: impl IntoHeaderName, value: impl IntoHeaderValue) -> Result<()> {
        self.now.fields_mut().set(name, value, Reach::EveryHop)
    }

    /// Adds one more value to a header. If the first value is sensitive, so is this one.
    pub fn append_header(&mut self, name: impl IntoHeaderName, value: impl IntoHeaderValue) -> Result<()> {
        if !self.has_header(name.to_name()?) {
            return self.add_header(name, value);
        }
        let (name, mut value) = checked_header(&name, value)?;
        value
            .set_sensitive(value.is_sensitive() || self.header(&name).is_some_and(HeaderValue::is_sensitive));
        self.headers_mut().try_append(name, value).map(drop).map_err(too_many)
    }

    /// Sets a header that no redirect takes along.
    pub fn add_unredirected_header(
        &mut self,
        name: impl IntoHeaderName,
        value: impl IntoHeaderValue,
    ) -> Result<()> {
        self.now.fields_mut().set(name, value, Reach::Unredirected)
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

    /// Sets a header unless it is set already or was removed on purpose. Tells whether it did.
    pub fn add_default_header(
        &mut self,
        name: impl IntoHeaderName,
        value: impl IntoHeaderValue,
    ) -> Result<bool> {
        let wanted = self.now.fields().accepts_default(&name.to_name()?);
        if !wanted {
            return Ok(false);
        }
        let (key, value) = checked_header(&name, value)?;
        if name.spelling().is_some() || !self.share_usual_headers(&key, &value) {
            self.add_header(name, value)?;
        }
        Ok(true)
    }

    /// Requests that have only their opener's headers, and get the very same value added, can all
    /// share one result. Tells whether this request does.
    fn share_usual_headers(&mut self, name: &HeaderName, value: &HeaderValue) -> bool {
        let (Some(flight), Some(fields)) = (&self.flight, &mut self.now.fields) else { return false };
        if !Arc::ptr_eq(fields, &flight.opener.headers) || value.is_sensitive() {
            return false;
        }
        let (usual_name, usual_value, usual) = flight.opener.usual_headers.get_or_init(|| {
            let mut usual = Fields::clone(fields);
            let _ = usual.set(name, value, Reach::EveryHop);
            (name.clone(), value.clone(), Arc::new(usual))
        });
        let same = usual_name == name
            && std::ptr::eq(usual_value.as_bytes(), value.as_bytes())
            && usual.map.len() > fields.map.len();
        if same {
            *fields = usual.clone();
        }
        same
    }

    /// Removes a header and gives its first value. No default, such as the opener's `User-Agent`,
    /// takes its place.
    pub fn remove_header(&mut self, name: impl IntoHeaderName) -> Option<HeaderValue> {
        self.now.fields_mut().withhold(&name.to_name().ok()?)
    }

    /// As [`add_header`](Request::add_header).
    #[must_use]
    pub fn with_header(self, name: impl IntoHeaderName, value: impl IntoHeaderValue) -> Self {
        self.deferring(|req| req.add_header(name, value))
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
        let Some(own) = &mut self.now.fields else {
            self.now.fields = Some(defaults.clone());
            return Ok(());
        };
        let own = Arc::make_mut(own);
        for (name, note) in &defaults.notes {
            if own.accepts_default(name) {
                own.notes.try_insert(name, note.clone()).map_err(too_many)?;
            }
        }
        for (name, value) in &defaults.map {
            if own.accepts_default(name) {
                own.map.try_insert(name, value.clone()).map_err(too_many)?;
            }
        }
        Ok(())
    }

    /// Shows the body's type among the headers, where signing handlers and mocks look for it.
    pub(super) fn imply_type(&mut self) {
        if self.now.body.is_none() || !self.now.fields().accepts_default(&CONTENT_TYPE) {
            return;
        }
        let value = self.now.body.content_type().cloned().unwrap_or(crate::body::FORM);
        let fields = self.now.fields_mut();
        if fields.map.try_insert(CONTENT_TYPE, value.clone()).is_ok() {
            fields.implied_type = Some(value);
        }
    }

    pub(super) fn forget_implied_type(&mut self) {
        if self.now.fields.as_ref().is_some_and(|fields| fields.implied_type.is_some()) {
            let fields = self.now.fields_mut();
            if fields.implied_type.take().as_ref() == fields.map.get(CONTENT_TYPE) {
                fields.map.remove(CONTENT_TYPE);
            }
        }
    }
}
