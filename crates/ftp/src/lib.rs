//! The FTP and FTPS transports of `urlopener`.
//!
//! ```
//! # let server = urlopener_testkit::Server::raw(|conn| {
//! #     let data = std::net::TcpListener::bind("127.0.0.1:0")?;
//! #     let passive = format!("229 (|||{}|)", data.local_addr()?.port());
//! #     conn.send("220 ready\r\n")?;
//! #     for reply in ["230 in", "200 binary", "213 5", &passive, "213 20200303100000", "150 sending"] {
//! #         conn.line()?;
//! #         conn.send(format!("{reply}\r\n"))?;
//! #     }
//! #     conn.accept_from(&data)?.send("hello")?;
//! #     conn.send("226 done\r\n")
//! # });
//! # let host = server.addr();
//!
//! # urlopener::install_opener(urlopener::build_opener(urlopener::ProxyHandler::none()));
//! let resp = urlopener::urlopen(format!("ftp://{host}/hello.txt"))?;
//! assert_eq!(resp.content_length(), Some(5));
//! assert_eq!(resp.text()?, "hello");
//! # Ok::<(), urlopener::Error>(())
//! ```
//!
//! [`FtpHandler`] has the rules. [`CacheFtpHandler`] also stays logged in between requests.

mod body;
mod cache;
mod control;
mod download;
mod exchange;
mod handler;
mod idle;
mod range;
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
    let limits = urlopener_connect::ReplyLimits::new().with_max_head_size(400).with_max_fields(8);
    let mut trickle = std::io::BufReader::with_capacity(1, bytes);
    loop {
        let reply = reply::Reply::read(&mut bytes, &limits).map_err(|error| error.to_string());
        assert_eq!(reply, reply::Reply::read(&mut trickle, &limits).map_err(|error| error.to_string()));
        let reply = match reply {
            Ok(reply::Message::Reply(reply)) => reply,
            Ok(reply::Message::Stray(_)) => continue,
            Err(text) => return assert!(!text.contains(char::is_control)),
        };
        assert!(!reply.to_string().contains(char::is_control));
        assert!(reply.extended_port() != Some(0) && reply.passive_port() != Some(0));
        assert!(reply.directory().is_none() || reply.code == 257);
        assert!(reply.size().is_none() || reply.code == 213);
        if let Some(time) = reply.time() {
            assert_eq!(httpdate::parse_http_date(&httpdate::fmt_http_date(time)).ok(), Some(time));
        }
    }
}
