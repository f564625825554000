//! The control connection: commands out, replies in.

use std::time::Duration;

use urlopener_connect::{Connection, Dialer, Readiness, ReplyLimits, TlsSession, WIRE_LOG};
use urlopener_core::support::mask;
use urlopener_core::{Error, ErrorKind, Request, Result};

use crate::reply::{Message, Reply, excerpt, lost};

/// How long to wait for what is useful but not needed: the reason for a failure, or a peer's close.
pub(crate) const GRACE: Duration = Duration::from_secs(2);

pub(crate) struct Control {
    conn: Connection,
    limits: ReplyLimits,
    /// Every command has had its last reply, so the next reply would be to the next command.
    is_ready: bool,
    /// Whether any reply has come, and so shown that the peer speaks FTP.
    is_greeted: bool,
}

/// Whether `argument` can follow a verb without starting another command. Some servers end a
/// command at NUL.
pub(crate) fn is_one_line(argument: &[u8]) -> bool {
    !argument.iter().any(|byte| matches!(byte, b'\r' | b'\n' | 0))
}

impl Control {
    pub(crate) fn new(conn: Connection, req: &Request) -> Control {
        Control { conn, limits: ReplyLimits::of(req), is_ready: false, is_greeted: false }
    }

    pub(crate) fn connection(&self) -> &Connection {
        &self.conn
    }

    pub(crate) fn start_tls(self, dialer: &Dialer<'_>, tls: &TlsSession) -> Result<Control> {
        Ok(Control { conn: dialer.start_tls(self.conn, tls)?, ..self })
    }

    /// Puts an idle connection under the limits of `req`, and tells whether it is still open.
    pub(crate) fn use_for(&mut self, req: &Request) -> bool {
        self.conn.use_for(req);
        self.limits = ReplyLimits::of(req);
        self.is_ready = self.conn.is_quiet();
        self.is_ready
    }

    /// Frees the connection from its request's timeouts and cancel token.
    pub(crate) fn detach(&mut self) {
        self.conn.detach();
    }

    /// Whether another command can be sent.
    pub(crate) fn is_ready(&self) -> bool {
        self.is_ready
    }

    /// Rules out further use. After some failures there is no telling how many replies are to come.
    pub(crate) fn abandon(&mut self) {
        self.is_ready = false;
    }

    /// Sends a command and gives its last reply.
    pub(crate) fn ask(&mut self, verb: &str, argument: &[u8]) -> Result<Reply> {
        self.send(verb, argument)?;
        self.last_reply(if verb == "PASS" { argument } else { b"" })
    }

    /// Sends a command that moves data, and gives its first reply.
    pub(crate) fn begin(&mut self, verb: &str, argument: &[u8]) -> Result<Reply> {
        self.send(verb, argument)?;
        let reply = self.reply(b"")?;
        // Some servers acknowledge the command before they announce the transfer. ftplib allows it too.
        if reply.code == 200 { self.reply(b"") } else { Ok(reply) }
    }

    /// The reply that is still due: the greeting, the end of a transfer, or the answer to `send`.
    pub(crate) fn pending_reply(&mut self) -> Result<Reply> {
        self.last_reply(b"")
    }

    /// The reply that is still due, where the caller can do without it and so waits only briefly.
    pub(crate) fn prompt_reply(&mut self) -> Result<Reply> {
        self.conn.end_within(GRACE);
        self.pending_reply().inspect_err(|_| self.abandon())
    }

    /// Says goodbye, without waiting for an answer that would change nothing.
    pub(crate) fn quit(&mut self) {
        if self.is_ready {
            self.conn.end_within(GRACE);
            if self.send("QUIT", b"").is_ok() {
                let _ = self.conn.close_notify();
            }
        }
    }

    /// Sends a command without waiting. Its reply must be read before the next is sent.
    pub(crate) fn send(&mut self, verb: &str, argument: &[u8]) -> Result<()> {
        if !is_one_line(argument) {
            return Err(Error::new(
                ErrorKind::InvalidRequest,
                "an FTP command cannot hold a line break or NUL",
            ));
        }
        // An empty password still follows a space, which the grammar requires.
        let (space, shown) = match (verb, argument) {
            ("PASS", _) => (" ", &b"***"[..]),
            (_, []) => ("", argument),
            _ => (" ", argument),
        };
        log::debug!(target: WIRE_LOG, "> {verb}{space}{}", mask::printable(shown));
        self.is_ready = false;
        let parts = [verb.as_bytes(), space.as_bytes(), argument, b"\r\n"];
        self.conn.send_with(|line| parts.iter().for_each(|part| line.extend(*part))).map_err(lost)
    }

    fn last_reply(&mut self, secret: &[u8]) -> Result<Reply> {
        let limit = self.limits.max_interim_responses();
        for _ in 0..=limit {
            let reply = self.reply(secret)?;
            if !reply.is_preliminary() {
                return Ok(reply);
            }
        }
        let message =
            format!("the FTP server sent more than {limit} preliminary replies (max_interim_responses)");
        Err(Error::new(ErrorKind::TooLarge, message))
    }

    fn reply(&mut self, secret: &[u8]) -> Result<Reply> {
        self.is_ready = false;
        let mut reply = self.skip_to_reply(secret)?;
        self.is_greeted = true;
        reply.hide(secret);
        if log::log_enabled!(target: WIRE_LOG, log::Level::Debug) {
            for line in reply.lines() {
                log::debug!(target: WIRE_LOG, "< {} {}", reply.code, mask::printable(line));
            }
        }
        // It may come in place of any reply.
        if reply.code == 421 {
            return Err(reply.error(ErrorKind::ConnectionLost, "the FTP server is closing the connection"));
        }
        self.is_ready = !reply.is_preliminary();
        Ok(reply)
    }

    /// Passes over lines that belong to no reply, as curl does.
    fn skip_to_reply(&mut self, secret: &[u8]) -> Result<Reply> {
        let not_ftp = |line: &[u8]| {
            // It may repeat the password.
            let shown = if secret.is_empty() { excerpt(line) } else { "...".to_owned() };
            Error::new(ErrorKind::MalformedReply, format!("the server's reply is not FTP: \"{shown}\""))
        };
        let mut first_stray: Option<Vec<u8>> = None;
        for _ in 0..=self.limits.max_fields() {
            let line = match (Reply::read(&mut self.conn, &self.limits), &first_stray) {
                (Ok(Message::Reply(reply)), _) => return Ok(reply),
                (Ok(Message::Stray(line)), _) if line.trim_ascii().is_empty() => continue,
                (Ok(Message::Stray(line)), _) => first_stray.get_or_insert(line),
                (Err(error), Some(line)) if error.kind() == ErrorKind::ConnectionLost => {
                    return Err(not_ftp(line));
                }
                (Err(error), _) => return Err(error),
            };
            // A server of another protocol says its line and then waits for us.
            if !self.is_greeted
                && self.conn.buffered().is_empty()
                && matches!(self.conn.poll(GRACE).map_err(lost)?, Readiness::Quiet)
            {
                return Err(not_ftp(line));
            }
        }
        Err(not_ftp(&first_stray.unwrap_or_default()))
    }
}
