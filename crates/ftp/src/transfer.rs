//! Data connections: opening one, starting a transfer on it, and hearing how that ended.

use urlopener_connect::{Connection, Dialer};
use urlopener_core::{Error, ErrorKind, Result};

use crate::reply::Reply;
use crate::session::Session;

/// What came of a command that moves data.
pub(crate) enum Started {
    Flowing(Connection),
    /// The last reply came at once: a refusal, or a success that needed no data.
    Answered(Reply),
}

/// A verb and its argument.
type Command<'a> = (&'a str, &'a [u8]);

impl Session {
    /// Opens a data connection, before the command that will use it.
    pub(crate) fn passive(&mut self, dialer: &Dialer<'_>) -> Result<Connection> {
        self.passive_asking(dialer, None).map(|(data, _)| data)
    }

    /// Also asks `question` while the connection is being made, which saves a round trip. No two
    /// commands are ever outstanding, since some servers and firewalls lose the second.
    pub(crate) fn passive_asking(
        &mut self,
        dialer: &Dialer<'_>,
        question: Option<Command<'_>>,
    ) -> Result<(Connection, Option<Reply>)> {
        let mut unusable = None;
        if self.extended_passive {
            let reply = self.control.ask("EPSV", b"")?;
            if reply.is_success() {
                match self.connect_to(dialer, &reply, reply.extended_port(), question) {
                    // The reply may name no port, or one that a firewall or proxy keeps closed.
                    Err(error) if error.kind() != ErrorKind::Cancelled && self.control.is_ready() => {
                        unusable = Some(error)
                    }
                    result => return result,
                }
            }
        }
        match (self.control.ask("PASV", b""), unusable) {
            (Ok(reply), _) if reply.is_success() => {
                self.extended_passive = false;
                self.connect_to(dialer, &reply, reply.passive_port(), question)
            }
            (Err(error), _) if error.kind() == ErrorKind::Cancelled => Err(error),
            (_, Some(error)) | (Err(error), None) => Err(error),
            (Ok(reply), None) => {
                Err(reply.error(ErrorKind::CommandRefused, "the FTP server refused passive mode"))
            }
        }
    }

    /// The address in a reply is never used: behind NAT it is wrong, and a hostile server could aim
    /// us at any machine with it.
    fn connect_to(
        &mut self,
        dialer: &Dialer<'_>,
        reply: &Reply,
        port: Option<u16>,
        question: Option<Command<'_>>,
    ) -> Result<(Connection, Option<Reply>)> {
        let port =
            port.ok_or_else(|| reply.error(ErrorKind::MalformedReply, "the FTP server named no data port"))?;
        let Some((verb, argument)) = question else {
            return Ok((dialer.connect_beside(self.control.connection(), port)?, None));
        };
        self.control.send(verb, argument)?;
        let data = dialer.connect_beside(self.control.connection(), port);
        // The answer is read even after a failure, so that another way can be tried.
        let answer = self.control.pending_reply();
        Ok((data?, Some(answer?)))
    }

    /// Sends a command that uses `data`. Servers take up TLS there only once they have agreed to it.
    pub(crate) fn start(
        &mut self,
        dialer: &Dialer<'_>,
        data: Connection,
        verb: &str,
        name: &[u8],
    ) -> Result<Started> {
        let reply = self.control.begin(verb, name)?;
        if reply.code == 522 {
            return Err(self.failure(&reply, ErrorKind::Tls));
        }
        if !reply.is_preliminary() {
            return Ok(Started::Answered(reply));
        }
        let Some(tls) = &self.tls else { return Ok(Started::Flowing(data)) };
        dialer.start_tls(data, tls).map(Started::Flowing).map_err(|error| self.explain(error, ErrorKind::Tls))
    }

    /// Judges the reply that ends a transfer. Anything but success is an error of this `kind`.
    pub(crate) fn conclude(&mut self, reply: &Reply, kind: ErrorKind) -> Result<()> {
        if reply.is_success() { Ok(()) } else { Err(self.failure(reply, kind)) }
    }

    /// Prefers the server's account of a broken data connection to the socket's.
    pub(crate) fn explain(&mut self, error: Error, kind: ErrorKind) -> Error {
        if matches!(error.kind(), ErrorKind::Timeout | ErrorKind::Cancelled | ErrorKind::Certificate) {
            return error;
        }
        let reply = self.control.prompt_reply();
        self.control.abandon();
        match reply {
            Ok(reply) if !reply.is_success() => self.failure(&reply, kind),
            Err(later) if later.kind() == ErrorKind::Cancelled => later,
            _ => error,
        }
    }

    fn failure(&mut self, reply: &Reply, kind: ErrorKind) -> Error {
        self.control.abandon();
        match (reply.code, &self.tls) {
            (522, Some(tls)) if !tls.can_resume() => reply.error(
                ErrorKind::Tls,
                "the FTP server refused the data connection, probably for not resuming the TLS session, which \
                 the native backend cannot do; turn on the rustls feature and choose TlsBackend::Rustls",
            ),
            (522, _) => reply.error(ErrorKind::Tls, "the FTP server refused the protection of the data connection"),
            _ => reply.error(kind, "the FTP transfer failed"),
        }
    }
}
