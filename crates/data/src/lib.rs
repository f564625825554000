//! The `data:` URL handler of urlopener (RFC 2397).

use data_url::DataUrl;
use urlopener_core::http::Method;
use urlopener_core::http::header::{CONTENT_LENGTH, CONTENT_TYPE};
use urlopener_core::{Error, ErrorKind, Handler, OpenerDirector, Request, Response, Result, order};

/// Opens `data:` URLs as browsers do, by the Fetch Standard. It is among the default handlers.
///
/// ```
/// let resp = urlopener::urlopen("data:text/csv;base64,YSxi")?;
/// assert_eq!(resp.headers()["content-type"], "text/csv");
/// assert_eq!(resp.text()?, "a,b");
/// # Ok::<(), urlopener::Error>(())
/// ```
///
/// Base64 may hold spaces and lack its padding. A missing or malformed media type is
/// `text/plain;charset=US-ASCII`. A URL with no comma or with invalid base64 is
/// [`ErrorKind::InvalidUrl`]. HEAD gets the headers alone, and any other method the content.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct DataHandler;

impl DataHandler {
    /// The handler, which has no settings.
    pub fn new() -> DataHandler {
        DataHandler
    }
}

impl Handler for DataHandler {
    fn order(&self) -> i32 {
        order::TRANSPORT
    }

    #[inline]
    fn applies_to(&self, req: &Request) -> bool {
        req.scheme() == "data"
    }

    fn open(&self, req: &mut Request, _: &dyn OpenerDirector) -> Result<Option<Response>> {
        // A handler that wraps this one may not have asked.
        if !self.applies_to(req) {
            return Ok(None);
        }
        let url = DataUrl::process(req.url().as_str())
            .map_err(|_| Error::new(ErrorKind::InvalidUrl, "a data: URL needs a comma before its content"))?;
        let (content, _fragment) = url.decode_to_vec().map_err(|error| {
            Error::new(ErrorKind::InvalidUrl, "the data: URL holds invalid base64").with_source(error)
        })?;
        let size = content.len() as u64;
        let mut resp =
            Response::for_request(req, if req.method() == Method::HEAD { Vec::new() } else { content });
        resp.add_header(CONTENT_TYPE, url.mime_type().to_string())?;
        resp.add_header(CONTENT_LENGTH, size)?;
        Ok(Some(resp))
    }
}
