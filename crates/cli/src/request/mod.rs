//! From flags to requests.

mod data;
mod form;
mod headers;

use std::ffi::OsStr;
use std::path::Path;

use urlopener::http::Method;
use urlopener::http::header::{CONTENT_TYPE, EXPECT};
use urlopener::{Body, HttpOptions, IntoUrl, Request, Result, Url, quote};

use headers::Headers;

use crate::args::Args;
use crate::failure::Failure;
use crate::input::{self, Inputs, is_dash, split_once};

/// A body above this size, or of unknown size, waits for `100 Continue`, as with curl.
const EXPECT_ABOVE: u64 = 1 << 20;

/// Parses a URL, escaping any bytes that are not UTF-8.
pub(crate) fn parse_url(argument: &OsStr) -> Result<Url> {
    let chunks = input::bytes(argument).utf8_chunks();
    chunks.map(|chunk| chunk.valid().to_owned() + &quote(chunk.invalid())).collect::<String>().into_url()
}

/// What the requests for all URLs have in common.
pub(crate) struct Template {
    method: Option<String>,
    headers: Headers,
    body: Body,
}

impl Template {
    pub(crate) fn new(args: &Args, inputs: &mut Inputs) -> Result<Template, Failure> {
        let headers = Headers::new(args, inputs)?;
        let body = match (&*args.request.pieces, &*args.request.form) {
            ([], []) => Body::none(),
            ([], fields) => form::body(fields, inputs)?,
            (pieces, _) => data::body(pieces, inputs)?,
        };
        let method = args.request.method.clone().or(args.request.head.then(|| Method::HEAD.to_string()));
        Ok(Template { method, headers, body })
    }

    pub(crate) fn request(&self, url: Url, upload: Option<&Path>, inputs: &mut Inputs) -> Result<Request> {
        let mut req = match upload {
            Some(path) => Request::put(upload_url(url, path))?
                .with_body(inputs.stream(path)?)
                .without_header(CONTENT_TYPE),
            None => Request::new(url)?.with_body(self.body.clone()),
        };
        if let Some(method) = &self.method {
            req.set_method(method)?;
        }
        self.headers.apply(&mut req)?;
        keep_boundary(&mut req)?;
        if !self.headers.mentions(&EXPECT) {
            req = req.with_extension(HttpOptions::new().with_expect_continue_above(EXPECT_ABOVE));
        }
        Ok(req)
    }
}

/// A URL that names a directory gets the file's name.
fn upload_url(mut url: Url, file: &Path) -> Url {
    let directory = if url.path().is_empty() { "/" } else { url.path() };
    if let Some(name) = file.file_name().filter(|_| !is_dash(file) && directory.ends_with('/')) {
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
