//! Reading a response's body, within its limits.

use std::io::{self, BufRead, Read};

use http::header::{CONTENT_ENCODING, CONTENT_TYPE};

use super::{Response, text};
use crate::support::{header_list, mask};
use crate::wait::cancelled;
use crate::{BodyReader, CancelToken, Error, ErrorKind, Phase, Result};

/// The most that is set aside on the word of `Content-Length` alone.
const MAX_RESERVATION: u64 = 16 << 20;

/// `io::copy` alone moves 8 KiB at a time, which costs many more system calls.
const COPY_SIZE: usize = 128 << 10;

/// Stands for the part of a body that was left on its connection.
struct Released;

impl Read for Released {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        let message = "the rest of the body was dropped, since it was too slow or too long (max_drain_size)";
        Err(Error::new(ErrorKind::IncompleteBody, message).into())
    }
}

impl Response {
    /// The rest of the body. More than `max_buffered_size` (256 MiB by default) is an error.
    pub fn bytes(mut self) -> Result<Vec<u8>> {
        self.read_whole()
    }

    /// The rest of the body as text.
    ///
    /// The encoding is that of a byte-order mark, or else the `charset` of `Content-Type`, or else
    /// the one that an HTML page's `meta` tag or an XML declaration names, or else
    /// UTF-8. Bytes that are invalid in it are an error; see [`text_lossy`](Response::text_lossy).
    /// UTF-8, UTF-16 and Latin-1 are always known, and the web's other encodings with the `charset`
    /// feature. To keep the response as well, use [`buffer`](Response::buffer).
    pub fn text(self) -> Result<String> {
        self.decode(text::Invalid::Fail)
    }

    /// As [`text`](Response::text), but invalid bytes become U+FFFD and an unknown charset is read
    /// as UTF-8.
    pub fn text_lossy(self) -> Result<String> {
        self.decode(text::Invalid::Replace)
    }

    /// The rest of the body, parsed as JSON. Needs the `json` feature.
    #[cfg(feature = "json")]
    pub fn json<T: serde::de::DeserializeOwned>(self) -> Result<T> {
        let url = self.0.url.clone();
        serde_json::from_str(&self.text()?).map_err(|error| {
            Error::new(ErrorKind::Json, "cannot read the body as JSON").with_source(error).with_url(&url)
        })
    }

    /// Streams the rest of the body into `writer`, and returns the number of bytes. Unlike
    /// [`io::copy`], it fails with an [`Error`], so a timeout or a broken body keeps its kind.
    pub fn copy_to(&mut self, writer: &mut (impl io::Write + ?Sized)) -> Result<u64> {
        let mut reader = io::BufReader::with_capacity(COPY_SIZE, &mut *self);
        io::copy(&mut reader, writer).map_err(|error| Error::from(error).or_url(self.url()))
    }

    /// Reads the body into memory and returns it. The body can still be read afterwards. A handler uses
    /// this to look at a body that the caller still wants.
    ///
    /// A failure loses nothing: a body that is too large to hold can still be streamed.
    pub fn buffer(&mut self) -> Result<&[u8]> {
        let (before, mut bytes) = (self.0.delivered, Vec::new());
        let outcome = self.read_whole_into(&mut bytes);
        self.0.delivered = before;
        if let Err(error) = outcome {
            let rest = std::mem::take(&mut self.0.body);
            self.0.body = BodyReader::from_buf_read(io::Cursor::new(bytes).chain(rest));
            return Err(error);
        }
        self.0.body = bytes.into();
        Ok(self.0.body.fill_buf()?)
    }

    /// Reads the rest of the body and throws it away. Fails if the body turns out to be incomplete or
    /// to have the wrong checksum. Call this after a reader that stops early, as unpackers do.
    pub fn finish(mut self) -> Result<()> {
        io::copy(&mut self, &mut io::sink())?;
        Ok(())
    }

    /// Drops the response, first reading a short body (`max_drain_size`, 64 KiB by default) so
    /// that its connection can be used again. Call this before a follow-up.
    pub fn discard(mut self) {
        if let Some(transfer) = &self.0.transfer {
            transfer.start_discarding();
        }
        let limit = self.0.limits.max_drain_size.saturating_add(1);
        // A failure here only costs the connection.
        let _ = io::copy(&mut (&mut self.0.body).take(limit), &mut io::sink());
    }

    /// Lets go of the connection as [`discard`](Response::discard) does, but keeps the response, with
    /// what was read of its body. Call this before slow work after which you may still return it.
    /// If the body was long or slow, reading past the part that was kept is an error.
    #[doc(hidden)]
    pub fn release_connection(&mut self) {
        if let Some(transfer) = &self.0.transfer {
            transfer.start_discarding();
        }
        let (limit, mut bytes) = (self.0.limits.max_drain_size, Vec::new());
        let read = std::mem::take(&mut self.0.body).take(limit.saturating_add(1)).read_to_end(&mut bytes);
        self.0.body = match read {
            Ok(count) if count as u64 <= limit => bytes.into(),
            _ => BodyReader::new(io::Cursor::new(bytes).chain(Released)),
        };
    }

    /// The rest of the body as text, leaving it to be read again.
    pub(crate) fn peek_text(&self) -> Option<String> {
        let bytes = self.0.body.peek(self.0.limits.max_buffered_size.min(self.allowance()))?;
        text::decode(bytes, self.header(CONTENT_TYPE).map(|value| value.as_bytes()), text::Invalid::Replace)
            .ok()
    }

    /// Fails if the body is compressed, for a reader that cannot look at all of it first.
    pub(crate) fn check_uncompressed(&self) -> Result<()> {
        match self.coding() {
            Some(coding) if is_compression(coding) => Err(still_encoded(coding)),
            _ => Ok(()),
        }
    }

    /// The outermost content coding that has not been undone.
    fn coding(&self) -> Option<&[u8]> {
        header_list(self.headers(), CONTENT_ENCODING).rfind(|name| !name.eq_ignore_ascii_case(b"identity"))
    }

    fn decode(mut self, invalid: text::Invalid) -> Result<String> {
        let bytes = self.read_whole()?;
        let content_type = self.header(CONTENT_TYPE).map(|value| value.as_bytes());
        let decoded = match self.coding().filter(|_| invalid == text::Invalid::Fail) {
            // Some charsets accept any bytes, so decoding would not notice.
            Some(coding) if is_compression(coding) && !text::is_plain(&bytes) => Err(still_encoded(coding)),
            Some(coding) => text::decode(bytes, content_type, invalid)
                .map_err(|error| still_encoded(coding).with_source(error)),
            None => text::decode(bytes, content_type, invalid),
        };
        decoded.map_err(|error| error.with_url(self.url()))
    }

    #[inline]
    fn check_cancelled(&self) -> Result<()> {
        if self.0.token.as_ref().is_some_and(CancelToken::is_cancelled) {
            return Err(cancelled(Phase::Body).with_url(self.url()));
        }
        Ok(())
    }

    #[inline]
    pub(super) fn read_whole(&mut self) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.read_whole_into(&mut bytes).map(|()| bytes)
    }

    fn read_whole_into(&mut self, bytes: &mut Vec<u8>) -> Result<()> {
        self.check_cancelled()?;
        let limit = self.0.limits.max_buffered_size;
        if let Some(whole) = self.0.body.take_whole(limit.min(self.allowance())) {
            *bytes = whole;
            return Ok(());
        }
        let url = self.0.url.clone();
        let failed = |error| Error::from(error).or_url(&url);
        let declared = self.declared_rest().map_err(failed)?;
        if declared <= limit {
            bytes.reserve_exact(declared.min(MAX_RESERVATION) as usize);
            self.take(limit).read_to_end(bytes).map_err(failed)?;
            if (bytes.len() as u64) < limit || self.is_at_end().map_err(failed)? {
                return Ok(());
            }
        }
        let message = format!(
            "the body is larger than the {limit} bytes that may be held in memory (max_buffered_size)"
        );
        Err(Error::new(ErrorKind::TooLarge, message).with_url(&url))
    }

    /// What `Content-Length` says is left. The reply to HEAD has a length, but no body.
    fn declared_rest(&mut self) -> io::Result<u64> {
        let empty = self.is_at_end()?;
        Ok(if empty { 0 } else { self.content_length().unwrap_or(0).saturating_sub(self.0.delivered) })
    }

    fn is_at_end(&mut self) -> io::Result<bool> {
        loop {
            match self.0.body.fill_buf() {
                Ok(bytes) => return Ok(bytes.is_empty()),
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(located(error, &self.0.url)),
            }
        }
    }

    #[inline]
    fn allowance(&self) -> u64 {
        self.0.limits.max_body_size.map_or(u64::MAX, |limit| limit.saturating_sub(self.0.delivered))
    }

    /// How many more bytes may be read; an error if the body is known to pass its limit.
    #[inline]
    fn check_allowance(&mut self) -> io::Result<usize> {
        self.check_cancelled()?;
        let Some(limit) = self.0.limits.max_body_size else { return Ok(usize::MAX) };
        let allowance = self.allowance();
        if (self.0.delivered == 0 && self.declared_rest()? > limit)
            || (allowance == 0 && !self.is_at_end()?)
        {
            let message = format!("the body is larger than the limit of {limit} bytes (max_body_size)");
            return Err(Error::new(ErrorKind::TooLarge, message).with_url(self.url()).into());
        }
        Ok(usize::try_from(allowance).unwrap_or(usize::MAX))
    }
}

/// Servers also put charsets and other words in `Content-Encoding`, above bodies that are plain.
fn is_compression(coding: &[u8]) -> bool {
    let known =
        ["gzip", "x-gzip", "deflate", "br", "zstd", "compress", "x-compress", "bzip2", "xz", "dcb", "dcz"];
    known.iter().any(|name| coding.eq_ignore_ascii_case(name.as_bytes()))
}

fn still_encoded(coding: &[u8]) -> Error {
    let hint = match &*coding.to_ascii_lowercase() {
        b"br" => "it is decoded only with the brotli feature, when you leave Accept-Encoding alone",
        b"zstd" => "it is decoded only with the zstd feature, when you leave Accept-Encoding alone",
        b"gzip" | b"x-gzip" | b"deflate" => "it is decoded only when you leave Accept-Encoding alone",
        _ => "use bytes()",
    };
    let message = format!("the body is still encoded as \"{}\"; {hint}", mask::printable(coding));
    Error::new(ErrorKind::BadEncoding, message)
}

/// Names the URL in an error of ours. A foreign error keeps its own kind.
#[cold]
fn located(error: io::Error, url: &crate::Url) -> io::Error {
    error.downcast::<Error>().map_or_else(|foreign| foreign, |ours| ours.or_url(url).into())
}

impl Read for Response {
    #[inline]
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        let room = self.check_allowance()?.min(buf.len());
        let count = self.0.body.read(&mut buf[..room]).map_err(|error| located(error, self.url()))?;
        self.0.delivered += count as u64;
        Ok(count)
    }
}

impl BufRead for Response {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        let allowance = self.check_allowance()?;
        let inner = &mut *self.0;
        let bytes = inner.body.fill_buf().map_err(|error| located(error, &inner.url))?;
        Ok(&bytes[..bytes.len().min(allowance)])
    }

    fn consume(&mut self, amount: usize) {
        self.0.delivered += amount as u64;
        self.0.body.consume(amount);
    }
}
