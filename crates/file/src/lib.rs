//! The `file:` URL handler of urlopener (RFC 8089).
//!
//! ```
//! let resp = urlopener::urlopen("file:Cargo.toml")?;
//! assert!(resp.text()?.contains("[package]"));
//! # Ok::<(), urlopener::Error>(())
//! ```
//!
//! [`FileHandler`] has the rules.

mod content;
mod location;

use std::path::Path;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use urlopener_core::http::Method;
use urlopener_core::http::header::{CONTENT_LENGTH, CONTENT_TYPE, LAST_MODIFIED};
use urlopener_core::{
    BodyReader, Error, ErrorKind, Handler, OpenerDirector, Request, Response, Result, order,
};
use urlopener_util::calendar::LAST_SECOND;

use content::Content;

/// Reads the regular files that `file:` URLs name, following symbolic links. It is among the default
/// handlers.
///
/// ```
/// use urlopener::{Request, urlopen};
///
/// let resp = urlopen(Request::from_path("Cargo.toml"))?;
/// assert!(resp.header("last-modified").is_some());
/// assert!(resp.text()?.contains("[package]"));
/// # Ok::<(), urlopener::Error>(())
/// ```
///
/// `file:dir/a`, with no slash after the colon, is read from the working directory.
///
/// A response has `Content-Length`, `Last-Modified`, and a `Content-Type` guessed from the last
/// extension, or else `application/octet-stream`. The URL's query and fragment are ignored.
///
/// | Case | Error |
/// | --- | --- |
/// | No such file | [`ErrorKind::NotFound`] |
/// | A directory, pipe, socket or device; no permission | [`ErrorKind::Io`] |
/// | The file shrinks before all of it is read | [`ErrorKind::IncompleteBody`] |
/// | Another host; an escaped slash or NUL in the path | [`ErrorKind::InvalidUrl`] |
/// | A body, or a method other than GET and HEAD | [`ErrorKind::InvalidRequest`] |
#[derive(Clone, Debug, Default)]
pub struct FileHandler {
    ftp_fallback: bool,
}

impl FileHandler {
    /// A handler for this machine's files: those with no host, `localhost` or a loopback address.
    pub fn new() -> FileHandler {
        FileHandler::default()
    }

    /// Opens `file://otherhost/path` as `ftp://otherhost/path`, as urllib2 does. That URL passes
    /// the whole chain, proxies and guard included.
    #[must_use]
    pub fn with_ftp_fallback(mut self) -> FileHandler {
        self.ftp_fallback = true;
        self
    }
}

impl Handler for FileHandler {
    fn order(&self) -> i32 {
        order::TRANSPORT
    }

    #[inline]
    fn applies_to(&self, req: &Request) -> bool {
        req.scheme() == "file"
    }

    fn open(&self, req: &mut Request, parent: &dyn OpenerDirector) -> Result<Option<Response>> {
        // A handler that wraps this one may not have asked, and `http://127.0.0.1/etc` names no file.
        if !self.applies_to(req) {
            return Ok(None);
        }
        if !matches!(*req.method(), Method::GET | Method::HEAD) || !req.body().is_none() {
            let message = "a file: URL can only be read, with GET or HEAD and no body";
            return Err(Error::new(ErrorKind::InvalidRequest, message));
        }
        match location::remote_host(req.url()) {
            None => respond(req, &location::path(req.url())?).map(Some),
            Some(_) if self.ftp_fallback => {
                parent.open(req.redirect(location::over_ftp(req.url())?)).map(Some)
            }
            Some(host) => Err(Error::new(
                ErrorKind::InvalidUrl,
                format!("the file is on another host, {host}; a local path starts with file:///"),
            )),
        }
    }
}

fn respond(req: &Request, path: &Path) -> Result<Response> {
    let Content { body, size, modified } = Content::open(path, &req.wait())?;
    let mut resp =
        Response::for_request(req, if req.method() == Method::HEAD { BodyReader::default() } else { body });
    let media_type = mime_guess::from_path(path).first_raw().unwrap_or("application/octet-stream");
    resp.add_header(CONTENT_TYPE, media_type)?;
    if let Some(size) = size {
        resp.add_header(CONTENT_LENGTH, size)?;
    }
    if let Some(time) = modified {
        resp.add_header(LAST_MODIFIED, http_date(time))?;
    }
    Ok(resp)
}

/// File systems hold times that `httpdate` panics on: those before 1970 and after 9999.
fn http_date(time: SystemTime) -> String {
    let elapsed = time.duration_since(UNIX_EPOCH).unwrap_or_default();
    httpdate::fmt_http_date(UNIX_EPOCH + elapsed.min(Duration::from_secs(LAST_SECOND)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_outside_the_calendar_of_http_are_clamped() {
        assert_eq!(http_date(UNIX_EPOCH - Duration::from_secs(1)), "Thu, 01 Jan 1970 00:00:00 GMT");
        assert_eq!(http_date(UNIX_EPOCH + Duration::from_secs(1 << 38)), "Fri, 31 Dec 9999 23:59:59 GMT");
    }
}
