//! Answering requests from a file's entries.

use std::fmt;
use std::io::{self, Read};
use std::path::Path;

use urlopener_core::http::header::{IF_MODIFIED_SINCE, IF_NONE_MATCH};
use urlopener_core::http::{Method, StatusCode};
use urlopener_core::support::{decode_text_file, read_text_file};
use urlopener_core::url::Position;
use urlopener_core::{BodyReader, Error, ErrorKind, Request, Response, Result, TlsInfo};

use crate::HarRecorder;
use crate::coding::{self, Decoding};
use crate::failure::Failure;
use crate::mask::{Masker, Side};
use crate::matching::{Difference, Summary};
use crate::media_type::media_type;
use crate::read::{self, Entry, Reply};

/// The most of a compressed request body that is decoded for comparing.
const MAX_DECODED_UPLOAD: u64 = 256 << 20;

/// The entries of a file, and which have been played. It serves the mock, and is not part of the API.
pub struct Recording {
    name: String,
    entries: Vec<Entry>,
    played: Vec<bool>,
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
        let entries = read::entries(text).map_err(invalid)?;
        Ok(Recording { played: vec![false; entries.len()], name, entries, masker: recorder.masker().clone() })
    }

    /// Plays the next entry for a request with this body. If there is none, says what the nearest lacks.
    pub fn answer(
        &mut self,
        req: &Request,
        body: &[u8],
        ignored: &[String],
    ) -> Result<Result<Response>, String> {
        let sent = self.summary(req, body).ok_or("the mask has left no valid URL")?;
        let differences =
            Vec::from_iter(self.entries.iter().map(|entry| entry.request.difference(&sent, ignored)));
        let matching = Vec::from_iter((0..differences.len()).filter(|&at| differences[at].is_none()));
        let Some((&last, earlier)) = matching.split_last() else { return Err(self.nearest(&differences)) };
        let mut chosen = last;
        for &at in earlier {
            // A replay has no proxy to log in to, so it goes on to what came after the login.
            if !std::mem::replace(&mut self.played[at], true) && !is_proxy_challenge(&self.entries[at]) {
                chosen = at;
                break;
            }
        }
        self.played[chosen] = true;
        let source = self.label(chosen);
        Ok(match &self.entries[chosen].outcome {
            Ok(reply) => play(reply, req, source),
            Err(failure) => Err(failure.to_error(&source, Some(req))),
        })
    }

    /// A line for each entry that has not been played.
    pub fn unplayed(&self) -> Vec<String> {
        let left = (0..self.played.len()).filter(|&at| !self.played[at]);
        left.map(|at| format!("{} was never played", self.label(at))).collect()
    }

    /// Starts again from the first entry.
    pub fn rewind(&mut self) {
        self.played.fill(false);
    }

    fn label(&self, at: usize) -> String {
        format!("entry {} of {}", at + 1, self.name)
    }

    fn summary(&self, req: &Request, body: &[u8]) -> Option<Summary> {
        let media_type = media_type(req.headers());
        let (body, decoding) = coding::decode(req.headers(), body.to_vec(), MAX_DECODED_UPLOAD);
        let body = self.masker.body(&body, &media_type, Side::Request);
        let body = matches!(decoding, Decoding::Plain | Decoding::Whole).then_some((&*body, &*media_type));
        Summary::new(req.method().clone(), &self.masker.url(&req.url()[..Position::AfterQuery]), body)
    }

    fn nearest(&self, differences: &[Option<Difference>]) -> String {
        let nearest = differences.iter().flatten().enumerate().max_by_key(|&(_, difference)| difference);
        let (at, how) = match nearest {
            None | Some((_, Difference::Place)) => return format!("no entry of {} has that URL", self.name),
            Some((at, Difference::Method)) => (at, "its method differs".to_owned()),
            Some((at, Difference::Query(name))) => (at, format!("its query differs at {name:?}")),
            Some((at, Difference::Body(name))) if name.is_empty() => (at, "its body differs".to_owned()),
            Some((at, Difference::Body(name))) => (at, format!("its body differs at {name:?}")),
        };
        format!("the nearest is {}, but {how}", self.label(at))
    }
}

fn is_proxy_challenge(entry: &Entry) -> bool {
    let status =
        entry.outcome.as_ref().map_or_else(|failure| failure.proxy_status, |reply| Some(reply.status));
    status == Some(StatusCode::PROXY_AUTHENTICATION_REQUIRED)
}

fn play(reply: &Reply, req: &Request, source: String) -> Result<Response> {
    if reply.status == StatusCode::SWITCHING_PROTOCOLS {
        return Err(Error::new(
            ErrorKind::Other,
            format!("{source}: an upgraded connection cannot be replayed"),
        ));
    }
    let is_conditional = req.has_header(IF_NONE_MATCH) || req.has_header(IF_MODIFIED_SINCE);
    // A browser revalidated its copy. A program that has none would have been sent the body.
    let is_cached_copy = reply.status == StatusCode::NOT_MODIFIED && reply.body.size() != Some(0);
    let body = match reply.gap.clone() {
        _ if req.method() == Method::HEAD || (is_cached_copy && is_conditional) => BodyReader::default(),
        Some(failure) => BodyReader::new(reply.body.open()?.chain(Gap { failure, source })),
        None => reply.body.open()?,
    };
    let mut resp = Response::for_request(req, body);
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

/// Stands for the part of a body that the file lacks.
struct Gap {
    failure: Failure,
    source: String,
}

impl Read for Gap {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        Err(self.failure.to_error(&self.source, None).into())
    }
}

impl fmt::Debug for Recording {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Recording({}, {} entries)", self.name, self.entries.len())
    }
}
