//! The control connection: commands out, replies in.

use std::time::Duration;

use urlopener_core::support::mask;
use urlopener_core::{Error, ErrorKind, Request, Result};
use urlopener_net::{Connection, Dialer, ReplyLimits, TlsSession, WIRE_LOG};

use crate::reply::{Reply, lost};

/// How long to wait for what is useful but not needed: the reason for a failure, or a peer's close.
pub(crate) const GRACE: Duration = Duration::from_secs(2);

pub(crate) struct Control {
    conn: Connection,
    limits: ReplyLimits,
    /// Every command has had its last reply, so the next reply would be to the next command.
    in_step: bool,
}

/// Whether `argument` can follow a verb without starting another command. Some servers end a
/// command at NUL.
pub(crate) fn is_one_line(argument: &[u8]) -> bool {
    !argument.iter().any(|byte| matches!(byte, b'\r' | b'\n' | 0))
}

impl Control {
    pub(crate) fn new(conn: Connection, req: &Request) -> Control {
        Control { conn, limits: ReplyLimits::of(req), in_step: false }
    }

    pub(crate) fn connection(&self) -> &Connection {
        &self.conn
    }

    pub(crate) fn start_tls(self, dialer: &Dialer<'_>, tls: &TlsSession) -> Result<Control> {
        Ok(Control { conn: dialer.start_tls(self.conn, tls)?, ..self })
    }

    /// Puts an idle connection under the limits of `req`, and tells whether it is still open.
    pub(crate) fn take_up(&mut self, req: &Request) -> bool {
        self.conn.use_for(req);
        self.limits = ReplyLimits::of(req);
        self.in_step = self.conn.is_quiet();
        self.in_step
    }

    pub(crate) fn is_in_step(&self) -> bool {
        self.in_step
    }

    /// Rules out further use, after a failure to which servers differ in how many replies they give.
    pub(crate) fn abandon(&mut self) {
        self.in_step = false;
    }

    /// Sends a command and gives its last reply.
    pub(crate) fn ask(&mut self, verb: &str, argument: &[u8]) -> Result<Reply> {
        self.send(verb, argument)?;
        self.last_reply(if verb == "PASS" { argument } else { b"" })
    }

    /// Sends a command that moves data, and gives its first reply.
    pub(crate) fn begin(&mut self, verb: &str, argument: &[u8]) -> Result<Reply> {
        self.send(verb, argument)?;
        self.reply(b"")
    }

    /// The reply that is still due: the greeting, or the end of a transfer.
    pub(crate) fn outcome(&mut self) -> Result<Reply> {
        self.last_reply(b"")
    }

    /// The server's own account of a transfer that broke, if it gives one promptly.
    pub(crate) fn complaint(&mut self) -> Option<Reply> {
        self.conn.end_within(GRACE);
        let reply = self.outcome().ok().filter(|reply| !reply.is_success());
        self.abandon();
        reply
    }

    /// Says goodbye, without waiting for an answer that would change nothing.
    pub(crate) fn quit(&mut self) {
        if self.in_step {
            self.conn.end_within(GRACE);
            if self.send("QUIT", b"").is_ok() {
                let _ = self.conn.close_notify();
            }
        }
    }

    fn send(&mut self, verb: &str, argument: &[u8]) -> Result<()> {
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
        self.in_step = false;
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
        let mut reply = Reply::read(&mut self.conn, &self.limits)?;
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
        self.in_step = !reply.is_preliminary();
        Ok(reply)
    }
}
