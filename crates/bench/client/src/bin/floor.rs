//! The least that any client could do: write fixed bytes to a socket, and count what comes back.
//! It finds the end of each head and nothing else, being told how the body ends.

use std::io::{BufReader, Read, Write};
use std::net::TcpStream;

use bench_client::{BUFFER, Client, Job, count, run};
use native_tls::TlsConnector;

trait Stream: Read + Write + Send {}

impl<S: Read + Write + Send> Stream for S {}

struct Floor {
    address: String,
    head: String,
    tls: Option<TlsConnector>,
    stream: Option<Box<dyn Stream>>,
    chunked: bool,
    gzip: bool,
}

impl Floor {
    fn connect(&self) -> Box<dyn Stream> {
        let socket = TcpStream::connect(&self.address).expect("a connection");
        socket.set_nodelay(true).expect("no delay");
        match &self.tls {
            Some(tls) => Box::new(tls.connect("127.0.0.1", socket).expect("a handshake")),
            None => Box::new(socket),
        }
    }
}

impl Client for Floor {
    fn new(job: &Job) -> Self {
        let (scheme, rest) = job.url.split_once("://").expect("a URL");
        let (address, path) = rest.split_once('/').expect("a path");
        let (method, extra) = match job.upload {
            Some(bytes) => ("POST", format!("Content-Length: {}\r\n", bytes.len())),
            None => ("GET", if job.close { "Connection: close\r\n".into() } else { String::new() }),
        };
        Floor {
            address: address.into(),
            head: format!("{method} /{path} HTTP/1.1\r\nHost: {address}\r\n{extra}\r\n"),
            tls: (scheme == "https").then(|| TlsConnector::new().expect("a connector")),
            stream: None,
            chunked: job.get("chunked").is_some(),
            gzip: job.get("gzip").is_some(),
        }
    }

    fn fork(&self, job: &Job) -> Self {
        Floor::new(job)
    }

    fn fetch(&mut self, job: &Job, buffer: &mut [u8]) -> u64 {
        let mut stream = self.stream.take().unwrap_or_else(|| self.connect());
        if let Some(call) = job.api_call() {
            let (_, target) = call.url.split_once(&self.address).expect("a target");
            self.head = ["GET ", target, " HTTP/1.1\r\nHost: ", &self.address, "\r\n"].concat();
            self.head
                .extend(call.headers().into_iter().flat_map(|(name, value)| [name, ": ", value, "\r\n"]));
            self.head.push_str("\r\n");
        }
        stream.write_all(self.head.as_bytes()).expect("a write");
        stream.write_all(job.upload.unwrap_or_default()).expect("a write");
        let mut read = stream.read(buffer).expect("a head");
        let head =
            4 + buffer[..read].windows(4).position(|end| end == b"\r\n\r\n").expect("the head in one read");
        let mut total = (read - head) as u64;
        if self.gzip {
            let first = buffer[head..read].to_vec();
            let compressed = BufReader::with_capacity(BUFFER, first.chain(&mut stream));
            total = count(flate2::bufread::GzDecoder::new(compressed), buffer);
        }
        while total < job.size || (self.chunked && !buffer[..read].ends_with(b"0\r\n\r\n")) {
            read = stream.read(buffer).expect("a body");
            assert!(read > 0, "the body ended early");
            total += read as u64;
        }
        self.stream = Some(stream).filter(|_| !job.close);
        // The count of a chunked body includes its framing.
        if self.chunked { total.min(job.size) } else { total }
    }
}

fn main() {
    run::<Floor>();
}
