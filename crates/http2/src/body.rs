//! Streaming a response's body.

use std::io::{self, BufRead, Read};
use std::task::Poll;
use std::time::Duration;

use bytes::{Buf, Bytes};
use urlopener_connect::ReplyLimits;
use urlopener_core::support::SavedError;
use urlopener_core::{BodyReader, Error, ErrorKind, Phase, Result, Transfer};

use crate::head;
use crate::stream::Stream;

/// How much content is taken from the inbox in one hold of the lock.
pub(crate) const BATCH: u64 = 64 << 10;
/// How long an unwanted body may take. A cache may still want it.
const DISCARD_WAIT: Duration = Duration::from_millis(250);

pub(crate) fn read(mut stream: Stream, limits: ReplyLimits) -> (BodyReader, Option<Transfer>) {
    let incoming = &mut stream.incoming;
    if matches!(incoming.end, Some(Ok(None))) && incoming.content.size() <= BATCH {
        let mut whole = Vec::with_capacity(incoming.content.size() as usize);
        while !incoming.content.is_empty() {
            whole.extend_from_slice(&incoming.content.pop());
        }
        return (whole.into(), None);
    }
    if incoming.end.is_some() {
        stream.close();
    }
    let transfer = Transfer::new();
    let body =
        Streamed { stream, piece: Bytes::new(), limits, transfer: transfer.clone(), received: 0, end: None };
    (BodyReader::from_buf_read(body), Some(transfer))
}

struct Streamed {
    stream: Stream,
    piece: Bytes,
    limits: ReplyLimits,
    transfer: Transfer,
    received: u64,
    /// After a failure every read fails, so that none can take it for the end.
    end: Option<Result<(), SavedError>>,
}

impl Streamed {
    /// Gives the next piece, which is empty at the end.
    fn next_piece(&mut self) -> Result<Bytes> {
        match &self.end {
            Some(Ok(())) => return Ok(Bytes::new()),
            Some(Err(failure)) => return Err(failure.to_error()),
            None => {}
        }
        let stream = &mut self.stream;
        if stream.incoming.content.is_empty() && stream.incoming.end.is_none() {
            if self.transfer.is_discarding() {
                stream.wait = stream.wait.clone().within(DISCARD_WAIT, "discard");
            }
            stream.wait(Phase::Body, |mut locked| match locked.take_content(BATCH) {
                true => Poll::Ready(()),
                false => Poll::Pending,
            })?;
            if stream.incoming.end.is_some() {
                stream.close();
            }
        }
        let piece = stream.incoming.content.pop();
        self.received += piece.len() as u64;
        if piece.is_empty() {
            self.finish()?;
        }
        Ok(piece)
    }

    fn finish(&mut self) -> Result<()> {
        match self.stream.incoming.end.take().unwrap_or(Ok(None)) {
            Ok(trailers) => {
                let mut trailers = trailers.unwrap_or_default();
                head::accept(&mut trailers, &self.limits, "trailers")?;
                head::log_fields('<', &trailers);
                self.transfer.set_trailers(trailers);
                self.end = Some(Ok(()));
                Ok(())
            }
            Err(cause) if matches!(cause.kind(), ErrorKind::TooLarge | ErrorKind::Tls) => Err(cause),
            Err(cause) => {
                let message = format!("the body was cut off after {} bytes", self.received);
                Err(Error::new(ErrorKind::IncompleteBody, message).with_source(cause))
            }
        }
    }
}

impl BufRead for Streamed {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.piece.is_empty() {
            self.piece = self.next_piece().inspect_err(|error| {
                self.end = Some(Err(SavedError::of(error)));
                self.stream.close();
            })?;
        }
        Ok(&self.piece)
    }

    fn consume(&mut self, amount: usize) {
        self.piece.advance(amount.min(self.piece.len()));
    }
}

impl Read for Streamed {
    /// Fills `buf` as far as it can without taking the lock again.
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        let mut filled = 0;
        while filled < buf.len() && (filled == 0 || !self.stream.incoming.content.is_empty()) {
            let count = self.fill_buf()?.read(&mut buf[filled..])?;
            if count == 0 {
                break;
            }
            self.consume(count);
            filled += count;
        }
        Ok(filled)
    }
}
