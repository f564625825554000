//! Which `Content-Type` goes with a request's body.

use http::header::CONTENT_TYPE;
use http::{HeaderValue, Method};

use super::Request;
use crate::Body;
use crate::body::FORM;
use crate::support::media_type;

impl Request {
    /// Shows the body's type among the headers, where signing handlers and mocks look for it.
    #[inline]
    pub(super) fn imply_type(&mut self) {
        if self.body().is_none() {
            return;
        }
        let value = match self.header(CONTENT_TYPE) {
            Some(set) => self.corrected_type(set),
            None if self.current.fields().accepts_default(&CONTENT_TYPE) => self.natural_type(),
            None => None,
        };
        if let Some(value) = value {
            let fields = self.current.fields_mut();
            if let Ok(replaced) = fields.map.try_insert(CONTENT_TYPE, value.clone()) {
                fields.implied_type = Some((value, replaced));
            }
        }
    }

    /// Puts a multipart body's boundary back, if a handler has set another type.
    pub(super) fn imply_boundary(&mut self) {
        if self.body().boundary().is_some() {
            self.imply_type();
        }
    }

    /// Takes back what [`imply_type`](Request::imply_type) set, since the body or method has changed.
    pub(super) fn imply_type_anew(&mut self) {
        if self.current.fields.as_ref().is_some_and(|fields| fields.implied_type.is_some()) {
            let fields = self.current.fields_mut();
            match fields.implied_type.take().filter(|(ours, _)| fields.map.get(CONTENT_TYPE) == Some(ours)) {
                Some((_, Some(replaced))) => drop(fields.map.try_insert(CONTENT_TYPE, replaced)),
                Some((_, None)) => drop(fields.map.remove(CONTENT_TYPE)),
                None => {}
            }
        }
        if self.is_admitted() {
            self.imply_type();
        }
    }

    /// A handler's new body, which is the old one encoded unless it has a type of its own.
    pub(super) fn with_type_kept(&mut self, body: Body) -> Body {
        if !self.is_admitted() || body.is_none() || body.content_type().is_some() {
            return body;
        }
        match self.current.fields().implied_type.clone() {
            Some((implied, None)) => body.with_content_type(implied),
            // It mended a header that was set, with a boundary that the new body cannot tell.
            Some((_, Some(_))) => {
                self.current.fields_mut().implied_type = None;
                body
            }
            None => body,
        }
    }

    /// urllib2 calls any body a form. That is kept for POST and for text, but an object store that
    /// is PUT a file under that label may parse it and store nothing.
    fn natural_type(&self) -> Option<HeaderValue> {
        let is_form = self.method() == Method::POST || self.body().is_text();
        self.body().content_type().cloned().or(is_form.then_some(FORM))
    }

    /// What to send in place of a header that would make the body unreadable.
    fn corrected_type(&self, set: &HeaderValue) -> Option<HeaderValue> {
        let own = self.body().content_type().filter(|own| *own != set)?;
        let boundary = self.body().boundary();
        let is_openers = self.defaults().is_some_and(|all| all.headers.map.get(CONTENT_TYPE) == Some(set));
        let is_same_type =
            media_type::essence(set.as_bytes()).eq_ignore_ascii_case(media_type::essence(own.as_bytes()));
        let is_essential = !is_same_type && (boundary.is_some() || *own == FORM);
        if is_openers && (is_essential || self.body().has_chosen_type()) {
            return Some(own.clone());
        }
        media_type::with_boundary(set, boundary)
    }
}
