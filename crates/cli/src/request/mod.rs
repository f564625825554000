//! From flags to requests.

mod conditions;
mod data;
mod form;
mod headers;
mod url;

use std::ffi::OsStr;
use std::path::Path;

use urlopener::http::Method;
use urlopener::http::header::{CONTENT_TYPE, EXPECT};
use urlopener::{Body, Error, ErrorKind, Http2, HttpOptions, Request, Result, Url, quote};

use headers::Headers;

use crate::args::Args;
use crate::failure::Failure;
use crate::input::{self, Inputs, is_dash, split_once};

/// A body above this size, or of unknown size, waits for `100 Continue`, as with curl.
const EXPECT_ABOVE: u64 = 1 << 20;

/// What the requests for all URLs have in common.
pub(crate) struct Template<'a> {
    args: &'a Args,
    query: Vec<u8>,
    headers: Headers,
    body: Body,
}

impl<'a> Template<'a> {
    pub(crate) fn new(args: &'a Args, inputs: &mut Inputs) -> Result<Template<'a>, Failure> {
        let mut headers = Headers::new(args, inputs)?;
        for (name, value) in conditions::headers(args, inputs)? {
            headers.add_unless_mentioned(&name, &value)?;
        }
        let body = match (&*args.request.pieces, &*args.request.form_fields) {
            (pieces, []) if pieces.is_empty() || args.request.get => Body::none(),
            (pieces, []) => data::body(pieces, inputs)?,
            (_, fields) => form::body(fields, inputs)?,
        };
        Ok(Template { args, query: data::query(args, inputs)?, headers, body })
    }

    /// The URL that a word of the command line names.
    pub(crate) fn url(&self, word: &OsStr) -> Result<Url> {
        Request::new(self.url_text(word)).map(|req| req.url().clone())
    }

    fn url_text(&self, word: &OsStr) -> String {
        url::complete(word, self.args.redirects.proto_default.as_deref(), &self.query)
    }

    /// The request for `word`. `url` is its [URL](Template::url), less any login that a flag replaced.
    pub(crate) fn request(
        &self,
        word: &OsStr,
        url: Url,
        upload: Option<&Path>,
        inputs: &mut Inputs,
    ) -> Result<Request> {
        let (flags, text) = (&self.args.request, self.url_text(word));
        // Only text can carry an IPv6 zone, or an apostrophe in the query.
        let mut req = Request::new(&text)?.with_body(self.body.clone());
        req.set_url(url.clone())?;
        if let Some(path) = upload {
            req.set_url(upload_url(url.clone(), path))?;
            req = req.with_method(Method::PUT).with_body(inputs.stream(path)?).without_header(CONTENT_TYPE);
        }
        if flags.list_only && matches!(req.scheme(), "ftp" | "ftps") {
            req.set_url(names_url(url.clone()))?;
        }
        if let Some(method) = flags.method.as_deref().or(flags.head.then_some("HEAD")) {
            req.set_method(method)?;
        }
        if matches!(req.scheme(), "http" | "https") {
            let as_written = (flags.path_as_is && *req.url() == url).then(|| url::target_as_written(&text));
            flags
                .request_target
                .clone()
                .or(as_written)
                .map_or(Ok(()), |target| req.set_raw_target(target))?;
        } else if let Some(flag) = self.flag_for_http_only() {
            return Err(Error::new(
                ErrorKind::InvalidRequest,
                format!("{flag} works only with http and https URLs"),
            ));
        }
        self.headers.apply(&mut req)?;
        keep_boundary(&mut req)?;
        Ok(req.with_extension(self.http_options()).with_extension(self.http2()))
    }

    fn http2(&self) -> Http2 {
        match &self.args.request {
            flags if flags.http2_prior_knowledge => Http2::new().with_prior_knowledge(),
            flags if flags.http2 => Http2::new(),
            _ => Http2::off(),
        }
    }

    /// A flag that another scheme would ignore, and so deliver something else than was asked for.
    fn flag_for_http_only(&self) -> Option<&'static str> {
        let flags = &self.args.request;
        let given = [
            ("--time-cond", flags.time_cond.is_some()),
            ("--request-target", flags.request_target.is_some()),
        ];
        given.into_iter().find_map(|(flag, is_given)| is_given.then_some(flag))
    }

    fn http_options(&self) -> HttpOptions {
        let mut options = HttpOptions::new();
        if self.args.request.http1_0 {
            options = options.with_http_1_0();
        } else if !self.headers.mentions(&EXPECT) {
            options = options.with_expect_continue_above(EXPECT_ABOVE);
        }
        self.args.request.expect100_timeout.map_or(options, |timeout| options.with_continue_timeout(timeout))
    }
}

/// RFC 1738 §3.2.2: the type `d` asks for the names in a directory.
fn names_url(mut url: Url) -> Url {
    url.set_path(&format!("/{};type=d", url.path().strip_prefix('/').unwrap_or_default()));
    url
}

/// A URL that names a directory gets the file's name.
fn upload_url(mut url: Url, file: &Path) -> Url {
    let directory = if url.path().is_empty() { "/" } else { url.path() };
    if let Some(name) = file.file_name()
        && !is_dash(file)
        && directory.ends_with('/')
    {
        url.set_path(&format!("{directory}{}", quote(input::bytes(name))));
    }
    url
}

/// A form cannot be read without its boundary, which someone who gives its type cannot know.
fn keep_boundary(req: &mut Request) -> Result<()> {
    let own = req.body().content_type().and_then(|own| split_once(own.as_bytes(), b';'));
    let (Some(given), Some((_, boundary))) = (req.header(CONTENT_TYPE), own) else { return Ok(()) };
    let is_boundary = |piece: &[u8]| piece.trim_ascii().to_ascii_lowercase().starts_with(b"boundary=");
    let pieces = given.as_bytes().split(|&byte| byte == b';').filter(|piece| !is_boundary(piece));
    let content_type = pieces.chain([boundary]).collect::<Vec<_>>().join(&b';');
    req.add_header(CONTENT_TYPE, content_type)
}
