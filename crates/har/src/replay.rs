//! Answering requests from a file's entries.

use std::fmt;
use std::io::{self, Read};
use std::path::Path;

use urlopener_core::http::header::RANGE;
use urlopener_core::http::{HeaderMap, Method, StatusCode};
use urlopener_core::support::{decode_text_file, read_text_file};
use urlopener_core::url::Position;
use urlopener_core::{BodyReader, Error, ErrorKind, Request, Response, Result, TlsInfo, Transfer};

use crate::HarRecorder;
use crate::coding;
use crate::failure::Failure;
use crate::index::{Index, is_conditional};
use crate::mask::{Masker, Side};
use crate::matching::{Difference, Masked};
use crate::media_type::media_type;
use crate::read::{self, Entry, Reply};

/// The most of a compressed request body that is decoded for comparing.
const MAX_DECODED_UPLOAD: u64 = 256 << 20;

/// The entries of a file, and which have been played. It serves the mock, and is not part of the API.
pub struct Recording {
    name: String,
    entries: Vec<Entry>,
    index: Index,
    masker: Masker,
}

impl Recording {
    /// Reads a file. Requests are compared with it as `recorder` would mask them.
    pub fn read(path: &Path, recorder: &HarRecorder) -> Result<Recording> {
        Recording::new(path.display().to_string(), &read_text_file(path)?, recorder)
    }

    /// Reads the content of a file.
    pub fn parse(file: &[u8]) -> Result<Recording> {
        Recording::new("the file".to_owned(), &decode_text_file(file)?, &HarRecorder::new())
    }

    fn new(name: String, text: &[u8], recorder: &HarRecorder) -> Result<Recording> {
        let invalid =
            |fault| Error::new(ErrorKind::InvalidConfig, format!("cannot read {name} as HAR: {fault}"));
        let masker = recorder.masker();
        // A browser's file has its secrets, which a test will not have.
        let entries = read::entries(text, &masker.again()).map_err(invalid)?;
        Ok(Recording { index: Index::new(&entries, Vec::new()), name, entries, masker })
    }

    /// Leaves the fields of these names out of comparisons too, and starts again from the first entry.
    pub fn ignore(&mut self, names: Vec<String>) {
        self.index = Index::new(&self.entries, [self.index.ignored(), &names].concat());
    }

    /// Plays the next entry for a request with this body. If there is none, says what the nearest lacks.
    pub fn answer(&mut self, req: &Request, body: &[u8]) -> Result<Result<Response>, String> {
        let masked = self.masked(req, body).ok_or("the mask has left no valid URL")?;
        let at = self.index.take(req, &masked).map_err(|nearest| self.explain(nearest))?;
        let (entry, source) = (&self.entries[at], self.label(at));
        Ok(match &entry.outcome {
            Ok(reply) => play(reply, req, source),
            Err(failure) => Err(failure.to_error(&source, Some(req))),
        })
    }

    /// A line for each entry that has not been played.
    pub fn unplayed(&self) -> Vec<String> {
        self.index.unplayed().into_iter().map(|at| format!("{} was never played", self.label(at))).collect()
    }

    /// Starts again from the first entry.
    pub fn rewind(&mut self) {
        self.index.rewind();
    }

    fn label(&self, at: usize) -> String {
        format!("entry {} of {}", self.entries[at].number, self.name)
    }

    /// The request as it would be after it was saved and read.
    fn masked(&self, req: &Request, body: &[u8]) -> Option<Masked> {
        let media_type = media_type(req.headers());
        let (body, _) = coding::decode(req.headers(), body.to_vec(), MAX_DECODED_UPLOAD);
        let body = self.masker.body(&body, &media_type, Side::Request);
        let url = self.masker.url(&req.url()[..Position::AfterQuery]);
        let range = req.header(RANGE).and_then(|range| range.to_str().ok());
        Masked::new(req.method().clone(), &url, range, Some((&body, &media_type)), &self.masker.again())
    }

    fn explain(&self, nearest: Option<(Difference, usize)>) -> String {
        let (at, how) = match nearest {
            None | Some((Difference::Place, _)) => return format!("no entry of {} has that URL", self.name),
            Some((Difference::Method, at)) => (at, "its method differs".to_owned()),
            Some((Difference::Query(name), at)) => (at, format!("its query differs at {name:?}")),
            Some((Difference::Body(name), at)) if name.is_empty() => (at, "its body differs".to_owned()),
            Some((Difference::Body(name), at)) => (at, format!("its body differs at {name:?}")),
            Some((Difference::Range, at)) => (at, "its Range header differs".to_owned()),
        };
        format!("the nearest is {}, but {how}", self.label(at))
    }
}

fn play(reply: &Reply, req: &Request, source: String) -> Result<Response> {
    if reply.status == StatusCode::SWITCHING_PROTOCOLS {
        return Err(Error::new(
            ErrorKind::Other,
            format!("{source}: an upgraded connection cannot be replayed"),
        ));
    }
    let is_conditional = is_conditional(req);
    // A browser revalidated its copy. A program that has none would have been sent the body.
    let is_cached_copy = reply.status == StatusCode::NOT_MODIFIED && reply.body.size() != Some(0);
    let transfer = Transfer::new();
    let body = if req.method() == Method::HEAD || (is_cached_copy && is_conditional) {
        BodyReader::default()
    } else {
        let (gap, trailers) = (reply.gap.clone(), reply.trailers.clone());
        BodyReader::new(reply.body.open()?.chain(Ending {
            gap,
            source,
            trailers,
            transfer: transfer.clone(),
        }))
    };
    let mut resp = Response::for_request(req, body);
    resp.set_transfer(transfer);
    if !is_cached_copy || is_conditional {
        resp.set_status(reply.status);
        resp.set_reason(&reply.reason);
    }
    resp.set_version(reply.version);
    *resp.headers_mut() = reply.headers.clone();
    if matches!(req.scheme(), "https" | "ftps") {
        resp.set_tls(TlsInfo::new().with_verified(true));
    }
    Ok(resp)
}

/// What a read meets after the last byte that the file has.
struct Ending {
    gap: Option<Failure>,
    source: String,
    trailers: Option<HeaderMap>,
    transfer: Transfer,
}

impl Read for Ending {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        if let Some(failure) = &self.gap {
            return Err(failure.to_error(&self.source, None).into());
        }
        if let Some(trailers) = self.trailers.take() {
            self.transfer.set_trailers(trailers);
        }
        Ok(0)
    }
}

impl fmt::Debug for Recording {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Recording({}, {} entries)", self.name, self.entries.len())
    }
}
