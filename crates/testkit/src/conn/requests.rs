//! Reading and recording HTTP requests.

use std::io::{self, ErrorKind, Read, Write};
use std::sync::atomic::Ordering;

use super::Conn;
use crate::Received;
use crate::wait::lock;

impl Conn {
    /// Reads and records a whole request, granting `Expect: 100-continue` on the way.
    pub fn read_request(&mut self) -> io::Result<Received> {
        let mut request = self.read_head()?;
        if request.header("expect").is_some_and(|value| value.eq_ignore_ascii_case("100-continue")) {
            self.send("HTTP/1.1 100 Continue\r\n\r\n")?;
        }
        self.read_body(&mut request)?;
        Ok(request)
    }

    /// Reads and records a request up to its blank line. The end of the stream is an error.
    pub fn read_head(&mut self) -> io::Result<Received> {
        let mut head = self.raw_line()?;
        let line = String::from_utf8_lossy(&head).into_owned();
        let (method, rest) = line.trim_end().split_once(' ').ok_or_else(|| malformed("request line"))?;
        let (target, version) = rest.rsplit_once(' ').ok_or_else(|| malformed("request line"))?;
        let headers = self.read_fields(&mut head)?;
        let (method, target, version) = (method.to_owned(), target.to_owned(), version.to_owned());
        Ok(self.record(Received { method, target, version, head, headers, ..Received::default() }))
    }

    /// Adds what the connection knows to a request, and puts it in the server's record.
    pub(crate) fn record(&self, request: Received) -> Received {
        let mut request = Received {
            connection: self.ordinal(),
            peer: self.peer_addr(),
            sni: self.tls().and_then(|tls| tls.server_name()).map(str::to_owned),
            client_cert: self.tls().is_some_and(|tls| tls.peer_certificates().is_some()),
            ..request
        };
        self.state.request_count.fetch_add(1, Ordering::SeqCst);
        if !self.state.unrecorded {
            let mut requests = lock(&self.state.requests);
            request.slot = Some(requests.len());
            requests.push(request.clone());
        }
        request
    }

    /// Reads the body that [`read_head`](Self::read_head) left, into `request` and the server's record.
    pub fn read_body(&mut self, request: &mut Received) -> io::Result<()> {
        let outcome = self.read_framed(request);
        if let Some(slot) = request.slot {
            lock(&self.state.requests)[slot] = request.clone();
        }
        outcome
    }

    fn read_framed(&mut self, request: &mut Received) -> io::Result<()> {
        let coding = request.header("transfer-encoding").unwrap_or_default();
        if !coding.to_ascii_lowercase().ends_with("chunked") {
            let len = request.header("content-length").unwrap_or("0").parse();
            return self.read_part(len.map_err(|_| malformed("Content-Length"))?, request);
        }
        loop {
            let line = self.line()?;
            let size = line.split(';').next().unwrap_or_default();
            match u64::from_str_radix(size, 16).map_err(|_| malformed("chunk size"))? {
                0 => break,
                len => self.read_part(len, request)?,
            }
            if self.raw_line()? != b"\r\n" {
                return Err(malformed("chunk ending"));
            }
        }
        request.trailers = self.read_fields(&mut Vec::new())?;
        Ok(())
    }

    fn read_part(&mut self, len: u64, request: &mut Received) -> io::Result<()> {
        let out: &mut dyn Write = if self.state.discard_bodies { &mut io::sink() } else { &mut request.body };
        let mut part = self.take(len);
        let outcome = io::copy(&mut part, out);
        request.body_len += len - part.limit();
        if outcome? == len { Ok(()) } else { Err(ErrorKind::UnexpectedEof.into()) }
    }

    fn read_fields(&mut self, raw: &mut Vec<u8>) -> io::Result<Vec<(String, String)>> {
        let mut fields = Vec::new();
        loop {
            let line = self.raw_line()?;
            raw.extend_from_slice(&line);
            if matches!(&line[..], b"\r\n" | b"\n") {
                return Ok(fields);
            }
            let line = String::from_utf8_lossy(line.trim_ascii_end());
            let (name, value) = line.split_once(':').unwrap_or((&line, ""));
            fields.push((name.to_owned(), value.trim_ascii().to_owned()));
        }
    }
}

fn malformed(what: &str) -> io::Error {
    io::Error::new(ErrorKind::InvalidData, format!("malformed {what}"))
}
