//! The FTP and FTPS transports of `urlopener`.
//!
//! ```
//! use urlopener_core::Opener;
//! use urlopener_ftp::FtpHandler;
//! # let server = urlopener_testkit::Server::raw(|conn| {
//! #     let data = std::net::TcpListener::bind("127.0.0.1:0")?;
//! #     let passive = format!("229 (|||{}|)", data.local_addr()?.port());
//! #     conn.send("220 ready\r\n")?;
//! #     for reply in ["230 in", "200 binary", "213 5", "213 20200303100000", &passive, "150 sending"] {
//! #         conn.line()?;
//! #         conn.send(format!("{reply}\r\n"))?;
//! #     }
//! #     conn.accept_from(&data)?.send("hello")?;
//! #     conn.send("226 done\r\n")
//! # });
//! # let host = server.addr();
//!
//! let opener = Opener::builder().handler(FtpHandler::new()).build();
//! let resp = opener.open(format!("ftp://{host}/hello.txt"))?;
//! assert_eq!(resp.content_length(), Some(5));
//! assert_eq!(resp.text()?, "hello");
//! # Ok::<(), urlopener_core::Error>(())
//! ```
//!
//! [`FtpHandler`] and [`CacheFtpHandler`] stand at [`order::TRANSPORT`](urlopener_core::order). By
//! default the login is anonymous, `ftp:` is in clear and `ftps:` uses TLS from the first byte.
//!
//! # URLs
//!
//! | URL | Meaning |
//! | --- | --- |
//! | `ftp://host/pub/a.bin` | the file `a.bin` in `pub`, below the login directory |
//! | `ftp://host/%2Fetc/motd`, `ftp://host//etc/motd` | a path from the server's root |
//! | `ftp://host/pub/`, `ftp://host/pub` | the server's own listing of a directory (`LIST`) |
//! | `…;type=d` | the names in a directory (`NLST`) |
//! | `…;type=a` | a text file, whose lines travel and arrive with CRLF |
//! | `…;type=i` | a binary file, and never a listing |
//!
//! # Methods
//!
//! | Method | Does |
//! | --- | --- |
//! | GET | downloads; gives `Content-Type` by the name, and `Content-Length` and `Last-Modified` if the server tells |
//! | HEAD | gives those headers alone |
//! | PUT | uploads the body; if that fails midway, the server may keep what it got |
//!
//! `Range: bytes=N-`, with or without an `If-Range` date, is answered as by an HTTP server: 206 and
//! the rest, 416 at or past the end, or 200 and the whole file if it has changed or the server
//! cannot restart. Other ranges are ignored.
//!
//! # Transfers
//!
//! Only passive mode is used: `EPSV`, then `PASV`. Data connections go to the control connection's
//! host, whichever address the server names. A body ends only once the server has confirmed the
//! transfer; otherwise reading it fails with `IncompleteBody`. A refusal is `LoginRefused`,
//! `NotFound` (reply 550, which servers also give for a file that may not be read) or
//! `CommandRefused`, and quotes the server.
//!
//! Commands and replies are logged at debug level under [`urlopener_net::WIRE_LOG`], with the
//! password masked.

mod cache;
mod control;
mod download;
mod exchange;
mod handler;
mod reply;
mod session;
mod target;
mod transfer;
mod upload;

pub use cache::CacheFtpHandler;
pub use handler::FtpHandler;

/// Runs every parser of replies on `bytes`, which must read the same one at a time.
#[cfg(fuzzing)]
#[doc(hidden)]
pub fn fuzz_ftp_replies(mut bytes: &[u8]) {
    let limits = urlopener_net::ReplyLimits::new().with_max_head_size(400).with_max_fields(8);
    let mut trickle = std::io::BufReader::with_capacity(1, bytes);
    loop {
        let reply = reply::Reply::read(&mut bytes, &limits).map_err(|error| error.to_string());
        assert_eq!(reply, reply::Reply::read(&mut trickle, &limits).map_err(|error| error.to_string()));
        assert!(!reply.as_ref().map_or_else(String::clone, ToString::to_string).contains(char::is_control));
        let Ok(reply) = reply else { return };
        assert!(reply.extended_port() != Some(0) && reply.passive_port() != Some(0));
        assert!(reply.directory().is_none() || reply.code == 257);
        assert!(reply.size().is_none() || reply.code == 213);
        if let Some(time) = reply.time() {
            assert_eq!(httpdate::parse_http_date(&httpdate::fmt_http_date(time)).ok(), Some(time));
        }
    }
}
