//! The ready-made chains.

use crate::{
    HttpDefaultErrorHandler, HttpErrorProcessor, IntoHandlers, Opener, OpenerBuilder, UnknownHandler,
};

/// An opener with the [default handlers](default_builder) and yours. One of yours that has a
/// default's [`Role`](crate::Role) takes its place.
///
/// ```
/// use urlopener::{CookieJar, HttpCookieProcessor, ProxyHandler, build_opener};
///
/// let plain = build_opener(());
/// let direct_with_cookies = build_opener((ProxyHandler::none(), HttpCookieProcessor::new(CookieJar::default())));
/// ```
pub fn build_opener(handlers: impl IntoHandlers) -> Opener {
    default_builder().handler(handlers).build()
}

/// A builder with a connection pool and the default handlers, as far as their features are on:
/// proxies from the environment, logins with the credentials in a URL, decompression, HTTP, HTTPS,
/// FTP, file, data, redirects, and errors for unknown schemes and for statuses outside 2xx.
///
/// ```
/// use std::time::Duration;
/// use urlopener::{FileHandler, default_builder};
///
/// let opener = default_builder()
///     .without::<FileHandler>()
///     .header("User-Agent", "my-crawler/1.0")
///     .timeout(Duration::from_secs(10))
///     .build();
/// print!("{opener}");
/// ```
pub fn default_builder() -> OpenerBuilder {
    let builder = Opener::builder();
    #[cfg(any(feature = "net", feature = "http-rustls"))]
    let builder = builder.extension(crate::Pool::new());
    #[cfg(feature = "proxy")]
    let builder = builder.default_handler(crate::ProxyHandler::from_env());
    #[cfg(feature = "auth")]
    let builder = builder.default_handler((
        crate::ProxyDigestAuthHandler::default(),
        crate::HttpDigestAuthHandler::default(),
        crate::ProxyBasicAuthHandler::default(),
        crate::HttpBasicAuthHandler::default(),
    ));
    #[cfg(feature = "decompress")]
    let builder = builder.default_handler(crate::DecompressionHandler::new());
    #[cfg(any(feature = "http", feature = "http-rustls"))]
    let builder = builder.default_handler((crate::HttpHandler::new(), crate::HttpsHandler::default()));
    #[cfg(feature = "ftp")]
    let builder = builder.default_handler(crate::FtpHandler::new());
    #[cfg(feature = "file")]
    let builder = builder.default_handler(crate::FileHandler::new());
    #[cfg(feature = "data")]
    let builder = builder.default_handler(crate::DataHandler::new());
    #[cfg(feature = "redirect")]
    let builder = builder.default_handler(crate::HttpRedirectHandler::new());
    builder.default_handler((
        UnknownHandler::new(),
        HttpDefaultErrorHandler::new(),
        HttpErrorProcessor::new(),
    ))
}

inventory::submit!(urlopener_core::DefaultBuilder(default_builder));

/// An opener fit for URLs from strangers, with your handlers added; see [`guarded_builder`].
///
/// ```
/// use urlopener::{ErrorKind, build_guarded_opener};
///
/// let opener = build_guarded_opener(());
/// assert_eq!(opener.open("file:///private/notes.txt").unwrap_err().kind(), ErrorKind::Blocked);
/// ```
#[cfg(any(feature = "http", feature = "http-rustls"))]
pub fn build_guarded_opener(handlers: impl IntoHandlers) -> Opener {
    guarded_builder().handler(handlers).build()
}

/// [`default_builder`], made fit for URLs from strangers: a [`Guard`](crate::Guard) that allows
/// only `http` and `https` to public addresses, 30 s for each whole open, and 16 MiB for each body
/// after decoding. A `Guard` that you add takes the place of that one.
#[cfg(any(feature = "http", feature = "http-rustls"))]
pub fn guarded_builder() -> OpenerBuilder {
    default_builder()
        .default_handler(crate::Guard::new())
        .timeout(std::time::Duration::from_secs(30))
        .max_body_size(16 << 20)
}
