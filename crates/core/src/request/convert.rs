//! What may stand for a URL, a header or a request, and conversions with the `http` crate.

use std::borrow::Cow;

use http::{HeaderName, HeaderValue};

use super::url_text::{self, AsWritten, parse_for_request};
use super::{Request, is_credential};
use crate::{Body, Error, ErrorKind, Result, Url};

/// A [`Url`], an [`http::Uri`], or text to parse as a URL. Sealed.
///
/// Spaces and non-ASCII characters are escaped. A tab, line break or NUL inside the text is an
/// error, except in a `data:` URL, where wrapped base64 is common. `file:dir/a` names a file below
/// the working directory.
pub trait IntoUrl: sealed::Sealed {
    /// Parses the text, if that is needed.
    fn into_url(self) -> Result<Url>;
}

/// What `open` takes: a URL, a [`Request`], a `Result` of one, or an [`http::Request`]. Sealed.
pub trait IntoRequest: sealed::Sealed {
    /// Makes the request.
    fn into_request(self) -> Result<Request>;

    /// Makes the request as `open` does: given a [base URL](crate::OpenerDirector::base_url), text is
    /// a path below it. Use this in a function that takes an opener and something to open.
    #[inline]
    #[doc(hidden)]
    fn into_request_below(self, base: Option<&Url>) -> Result<Request>
    where
        Self: Sized,
    {
        if let Some(base) = base
            && let Some(path) = self.url_text()
        {
            let mut req = Request::new(super::base::join(base, &path)?)?;
            req.keep_apostrophes_of(&path);
            return Ok(req);
        }
        self.into_request()
    }
}

/// A [`HeaderName`], or text. Sealed.
pub trait IntoHeaderName: sealed::Name {}

/// A [`HeaderValue`], text, bytes or a number. Sealed.
pub trait IntoHeaderValue: sealed::Value {}

/// A pair of a name and a value, or an item of a [`HeaderMap`](http::HeaderMap). Sealed.
pub trait IntoHeader: sealed::Pair {}

pub(super) mod sealed {
    use super::*;

    pub trait Sealed {
        /// The URL's text, if it has yet to be parsed.
        fn url_text(&self) -> Option<Cow<'_, str>> {
            None
        }
    }

    pub trait Name {
        fn to_name(&self) -> Result<HeaderName>;
        fn spelling(&self) -> Option<&str>;
    }

    pub trait Pair {
        /// No name means that of the pair before.
        fn into_pair(self) -> (Option<impl IntoHeaderName>, impl IntoHeaderValue);
    }

    pub trait Value {
        fn into_value(self) -> Option<HeaderValue>;
    }
}

/// The URL, and what only its text could say.
#[inline]
pub(super) fn for_request(url: impl IntoUrl) -> Result<(Url, Option<AsWritten>)> {
    if let Some(text) = url.url_text() {
        return parse_for_request(&text).map(|(url, as_written)| (url, Some(as_written)));
    }
    Ok((url.into_url()?, None))
}

macro_rules! urls {
    ($($type:ty: |$value:ident| $url:expr, $text:expr);*) => {$(
        impl sealed::Sealed for $type {
            #[allow(unused_variables)]
            fn url_text(&self) -> Option<Cow<'_, str>> {
                let $value = self;
                $text
            }
        }

        impl IntoUrl for $type {
            fn into_url(self) -> Result<Url> {
                let $value = self;
                $url
            }
        }

        impl IntoRequest for $type {
            fn into_request(self) -> Result<Request> {
                Request::new(self)
            }
        }
    )*};
}
urls!(
    &str: |text| url_text::parse(text), Some(Cow::Borrowed(*text));
    String: |text| url_text::parse(&text), Some(text.into());
    &String: |text| url_text::parse(text), Some(Cow::Borrowed(text.as_str()));
    http::Uri: |uri| url_text::parse(&uri.to_string()), Some(uri.to_string().into());
    &http::Uri: |uri| url_text::parse(&uri.to_string()), Some(uri.to_string().into());
    Url: |url| Ok(url), None;
    &Url: |url| Ok(url.clone()), None
);

macro_rules! requests {
    ($($type:ty: |$value:ident| $request:expr),*) => {$(
        impl sealed::Sealed for $type {}

        impl IntoRequest for $type {
            fn into_request(self) -> Result<Request> {
                let $value = self;
                $request
            }
        }
    )*};
}
requests!(Request: |req| Ok(req), &Request: |req| Ok(req.clone()), Result<Request>: |req| req);

impl<B: Into<Body>> sealed::Sealed for http::Request<B> {}

impl<B: Into<Body>> IntoRequest for http::Request<B> {
    fn into_request(self) -> Result<Request> {
        self.try_into()
    }
}

fn parse_name(text: &str) -> Result<HeaderName> {
    HeaderName::from_bytes(text.as_bytes()).map_err(|_| {
        // A whole header line given as the name may have a secret after its colon.
        let shown = text.split_inclusive([':', ' ', '\n']).next().unwrap_or_default();
        Error::new(ErrorKind::InvalidHeader, format!("invalid header name {shown:?}"))
    })
}

macro_rules! names {
    ($($type:ty),*: |$value:ident| $name:expr, $spelling:expr) => {$(
        impl IntoHeaderName for $type {}

        impl sealed::Name for $type {
            fn to_name(&self) -> Result<HeaderName> {
                let $value = self;
                $name
            }

            #[allow(unused_variables)]
            fn spelling(&self) -> Option<&str> {
                let $value = self;
                $spelling
            }
        }
    )*};
}
names!(&str, String, &String: |text| parse_name(text), Some(text));
names!(HeaderName, &HeaderName: |name| Ok(HeaderName::clone(name)), None);

macro_rules! values {
    ($($type:ty),*: |$value:ident| $converted:expr) => {$(
        impl IntoHeaderValue for $type {}

        impl sealed::Value for $type {
            fn into_value(self) -> Option<HeaderValue> {
                let $value = self;
                $converted
            }
        }
    )*};
}
// These give up their buffers.
values!(String, Vec<u8>: |owned| HeaderValue::from_maybe_shared(bytes::Bytes::from(owned)).ok());
values!(&str, &String, &[u8]: |bytes| HeaderValue::from_bytes(AsRef::<[u8]>::as_ref(&bytes)).ok());
values!(HeaderValue: |value| Some(value));
values!(u16, i16, u32, i32, u64, i64, usize, isize: |number| Some(number.into()));
values!(u8, i8, u128, i128, f32, f64: |number| number.to_string().try_into().ok());
values!(&HeaderValue: |value| Some(value.clone()));

impl<T: sealed::Pair> IntoHeader for T {}

impl<N: IntoHeaderName, V: IntoHeaderValue> sealed::Pair for (N, V) {
    fn into_pair(self) -> (Option<impl IntoHeaderName>, impl IntoHeaderValue) {
        (Some(self.0), self.1)
    }
}

impl<N: IntoHeaderName + Clone, V: IntoHeaderValue + Clone> sealed::Pair for &(N, V) {
    fn into_pair(self) -> (Option<impl IntoHeaderName>, impl IntoHeaderValue) {
        (Some(self.0.clone()), self.1.clone())
    }
}

impl sealed::Pair for (Option<HeaderName>, HeaderValue) {
    fn into_pair(self) -> (Option<impl IntoHeaderName>, impl IntoHeaderValue) {
        self
    }
}

impl<B: Into<Body>> TryFrom<http::Request<B>> for Request {
    type Error = Error;

    /// An empty body counts as none, since that is how the `http` crate's users write a GET.
    fn try_from(request: http::Request<B>) -> Result<Request> {
        let (mut parts, body) = request.into_parts();
        let mut req = Request::new(parts.uri.to_string())?;
        req.current.method = Some(parts.method);
        let body: Body = body.into();
        if body.size() != Some(0) {
            req.set_body(body);
        }
        for (name, value) in &mut parts.headers {
            value.set_sensitive(value.is_sensitive() || is_credential(name));
        }
        *req.headers_mut() = parts.headers;
        if !parts.extensions.is_empty() {
            *req.extensions_mut() = parts.extensions;
        }
        Ok(req)
    }
}

impl TryFrom<Request> for http::Request<Body> {
    type Error = Error;

    /// Fails for a URL that [`http::Uri`] cannot hold, such as a `file:` or `data:` URL.
    fn try_from(mut req: Request) -> Result<http::Request<Body>> {
        req.check()?;
        req.imply_type();
        let mut converted = http::Request::new(req.body().clone());
        let query = req.current.extras().as_written.query(req.url());
        let uri = query.map(|query| format!("{}?{query}", &req.url()[..url::Position::AfterPath]));
        *converted.uri_mut() =
            uri.as_deref().unwrap_or(&req.url()[..url::Position::AfterQuery]).parse().map_err(|error| {
                Error::new(ErrorKind::InvalidUrl, "http::Uri cannot hold this URL")
                    .with_source(error)
                    .with_url(req.url())
            })?;
        *converted.method_mut() = req.method().clone();
        *converted.headers_mut() = req.headers().clone();
        *converted.extensions_mut() = req.current.extras().extensions.clone();
        Ok(converted)
    }
}
