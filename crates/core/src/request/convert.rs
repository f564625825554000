//! What may stand for a URL, a header or a request, and conversions with the `http` crate.

use http::{HeaderName, HeaderValue};

use super::{Request, is_credential};
use crate::support::mask;
use crate::{Body, Error, ErrorKind, Result, Url};

/// A [`Url`], or text to parse as one. Sealed.
///
/// Spaces and non-ASCII characters are escaped. A tab, line break or NUL inside the text is an
/// error, except in a `data:` URL, where wrapped base64 is common.
pub trait IntoUrl: sealed::Sealed {
    /// Parses the text, if that is needed.
    fn into_url(self) -> Result<Url>;
}

/// What `open` takes: a URL, a [`Request`], a `Result` of one, or an [`http::Request`]. Sealed.
pub trait IntoRequest: sealed::Sealed {
    /// Makes the request.
    fn into_request(self) -> Result<Request>;
}

/// A [`HeaderName`], or text. Sealed.
pub trait IntoHeaderName: sealed::Name {}

/// A [`HeaderValue`], text, bytes or a `u64`. Sealed.
pub trait IntoHeaderValue: sealed::Value {}

mod sealed {
    use super::*;

    pub trait Sealed {}

    pub trait Name {
        fn to_name(&self) -> Result<HeaderName>;
        fn spelling(&self) -> Option<&str>;
    }

    pub trait Value {
        fn into_value(self) -> Option<HeaderValue>;
    }
}

fn parse_url(text: &str) -> Result<Url> {
    let invalid = |why: &dyn std::fmt::Display| {
        Error::new(ErrorKind::InvalidUrl, format!("invalid URL \"{}\": {why}", mask::malformed_url(text)))
    };
    let url = Url::parse(text).map_err(|error| match error {
        url::ParseError::RelativeUrlWithoutBase if text.starts_with(['/', '.', '~', '\\']) => {
            invalid(&"it has no scheme; to open a path, use a file: URL or Request::from_path")
        }
        url::ParseError::RelativeUrlWithoutBase => invalid(
            &"it has no scheme; put http:// or https:// before it, or open a path with Request::from_path",
        ),
        error => invalid(&error),
    })?;
    // The parser drops tabs and line breaks silently, which would open another URL than was given.
    let lowest = text.trim_ascii().bytes().min();
    let controls = lowest.is_some_and(|byte| byte <= b'\r');
    if controls && url.scheme() != "data" {
        return Err(invalid(&"it holds a line break or another control character"));
    }
    Ok(url)
}

macro_rules! urls {
    ($($type:ty: |$value:ident| $url:expr),*) => {$(
        impl sealed::Sealed for $type {}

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
    &str: |text| parse_url(text),
    String: |text| parse_url(&text),
    &String: |text| parse_url(text),
    Url: |url| Ok(url),
    &Url: |url| Ok(url.clone())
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
values!(&str, String, &String, &[u8], Vec<u8>: |bytes| HeaderValue::from_bytes(AsRef::<[u8]>::as_ref(&bytes)).ok());
values!(HeaderValue: |value| Some(value));
values!(u64: |number| Some(number.into()));
values!(&HeaderValue: |value| Some(value.clone()));

impl<B: Into<Body>> TryFrom<http::Request<B>> for Request {
    type Error = Error;

    /// An empty body counts as none, since that is how the `http` crate's users write a GET.
    fn try_from(request: http::Request<B>) -> Result<Request> {
        let (mut parts, body) = request.into_parts();
        let mut req = Request::new(parts.uri.to_string())?;
        req.now.method = Some(parts.method);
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
        *converted.uri_mut() = req.url()[..url::Position::AfterQuery].parse().map_err(|error| {
            Error::new(ErrorKind::InvalidUrl, "http::Uri cannot hold this URL")
                .with_source(error)
                .with_url(req.url())
        })?;
        *converted.method_mut() = req.method().clone();
        *converted.headers_mut() = req.headers().clone();
        *converted.extensions_mut() = req.now.extras().extensions.clone();
        Ok(converted)
    }
}
