//! A loopback HTTP/1.1 server, just large enough for the examples.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{Ipv4Addr, SocketAddr, TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;

/// The most that one request may take up, head and body together.
const MAX_REQUEST_SIZE: u64 = 1 << 20;

/// Answers requests on a free loopback port until the process ends.
#[derive(Debug)]
pub struct Server {
    address: SocketAddr,
    requests: Arc<AtomicUsize>,
}

impl Server {
    /// Starts a server that answers each request with `site`.
    pub fn start(site: impl Fn(&Received) -> Reply + Send + Sync + 'static) -> io::Result<Server> {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?;
        let server = Server { address: listener.local_addr()?, requests: Arc::default() };
        let requests = server.requests.clone();
        let site = Arc::new(move |received: &Received| {
            requests.fetch_add(1, Ordering::SeqCst);
            site(received)
        });
        thread::spawn(move || {
            for stream in listener.incoming().map_while(Result::ok) {
                let site = site.clone();
                thread::spawn(move || serve(&stream, &*site));
            }
        });
        Ok(server)
    }

    /// The URL of a path on this server.
    pub fn url(&self, path: &str) -> String {
        format!("http://{}{path}", self.address)
    }

    /// How many requests have come so far.
    pub fn requests(&self) -> usize {
        self.requests.load(Ordering::SeqCst)
    }
}

fn serve(mut stream: &TcpStream, site: &impl Fn(&Received) -> Reply) -> io::Result<()> {
    let mut reader = BufReader::new(stream);
    while let Some(received) = Received::read((&mut reader).take(MAX_REQUEST_SIZE))? {
        stream.write_all(site(&received).to_wire().as_bytes())?;
    }
    Ok(())
}

/// A request as the server got it.
#[derive(Debug)]
pub struct Received {
    /// The method.
    pub method: String,
    /// The path and query, or the whole URL if the client takes this server for a proxy.
    pub target: String,
    /// The body, which must be UTF-8 and come with a `Content-Length`.
    pub body: String,
    headers: Vec<(String, String)>,
}

impl Received {
    /// The first value of a header.
    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.iter().find(|(sent, _)| sent.eq_ignore_ascii_case(name)).map(|(_, value)| value.as_str())
    }

    fn read(mut reader: impl BufRead) -> io::Result<Option<Received>> {
        let mut lines = (&mut reader).lines();
        let Some(first) = lines.next().transpose()? else { return Ok(None) };
        let mut words = first.split(' ').map(str::to_owned);
        let (method, target) = words.next().zip(words.next()).ok_or(io::ErrorKind::InvalidData)?;
        let mut received = Received { method, target, body: String::new(), headers: Vec::new() };
        while let Some((name, value)) = lines.next().ok_or(io::ErrorKind::UnexpectedEof)??.split_once(':') {
            received.headers.push((name.to_owned(), value.trim().to_owned()));
        }
        let length = received.header("Content-Length").map_or(Ok(0), str::parse).map_err(io::Error::other)?;
        if reader.take(length).read_to_string(&mut received.body)? as u64 != length {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        Ok(Some(received))
    }
}

/// What the server answers.
#[derive(Debug)]
pub struct Reply {
    status: u16,
    headers: String,
    body: String,
}

impl Reply {
    /// This status, with an empty body.
    pub fn new(status: u16) -> Reply {
        Reply { status, headers: String::new(), body: String::new() }
    }

    /// A 200 with this body.
    pub fn ok(body: impl Into<String>) -> Reply {
        Reply { body: body.into(), ..Reply::new(200) }
    }

    /// This status, with a `Location`.
    pub fn redirect(status: u16, location: &str) -> Reply {
        Reply::new(status).with_header("Location", location)
    }

    /// Adds a header.
    ///
    /// # Panics
    ///
    /// If it holds a line break.
    #[must_use]
    pub fn with_header(mut self, name: &str, value: &str) -> Reply {
        let line = format!("{name}: {value}");
        assert!(!line.contains(['\r', '\n']), "a header cannot hold a line break");
        self.headers += &line;
        self.headers += "\r\n";
        self
    }

    fn to_wire(&self) -> String {
        let Reply { status, headers, body } = self;
        // RFC 9110 §8.6: the length in a 304 would be that of the stored body.
        let length =
            if *status == 304 { String::new() } else { format!("Content-Length: {}\r\n", body.len()) };
        format!("HTTP/1.1 {status} \r\n{headers}{length}\r\n{body}")
    }
}
