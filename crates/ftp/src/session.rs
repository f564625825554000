//! A control connection that is logged in, and what the server remembers of it.

use urlopener_connect::{Dialer, TlsSession, WIRE_LOG};
use urlopener_core::{Credentials, Error, ErrorKind, Phase, Request, Result};

use crate::control::{Control, is_one_line};
use crate::target::{Representation, Target};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Security {
    Clear,
    /// TLS after `AUTH TLS`.
    Explicit,
    /// TLS from the first byte.
    Implicit,
}

/// How a session begins. Only an equal login may use it again.
#[derive(Clone, PartialEq)]
pub(crate) struct Login {
    credentials: Credentials,
    security: Security,
}

/// RFC 1635 asks for an address as the password; this one gives nothing away.
fn anonymous() -> Credentials {
    Credentials::new("anonymous", "anonymous@")
}

impl Login {
    pub(crate) fn new(credentials: Option<Credentials>, security: Security) -> Result<Login> {
        let credentials = credentials.unwrap_or_else(anonymous);
        if !is_one_line(credentials.user()) || !is_one_line(credentials.password()) {
            let message = "an FTP user name or password cannot hold a line break or NUL";
            return Err(Error::new(ErrorKind::InvalidUrl, message));
        }
        Ok(Login { credentials, security })
    }
}

pub(crate) struct Session {
    pub(crate) control: Control,
    pub(crate) tls: Option<TlsSession>,
    /// Whether to try EPSV before PASV.
    pub(crate) extended_passive: bool,
    has_asked_for_utf8: bool,
    login: Login,
    /// The login directory, if it was asked for and the server told.
    home: Option<Vec<u8>>,
    /// The directories entered since leaving `home`.
    entered: Vec<Vec<u8>>,
    representation: Option<Representation>,
}

impl Session {
    pub(crate) fn open(req: &Request, dialer: &Dialer<'_>, login: &Login) -> Result<Session> {
        let tls = if login.security == Security::Clear { None } else { Some(dialer.tls_session()?) };
        let tls_if = |security| tls.as_ref().filter(|_| login.security == security);

        let mut control = Control::new(dialer.connect()?, req);
        if let Some(tls) = tls_if(Security::Implicit) {
            control = control.start_tls(dialer, tls)?;
        }
        let greeting = control.pending_reply()?;
        if !greeting.is_success() {
            return Err(greeting.error(ErrorKind::CommandRefused, "the FTP server refused the connection"));
        }
        if let Some(tls) = tls_if(Security::Explicit) {
            let reply = control.ask("AUTH", b"TLS")?;
            // Older servers know it by the name from the RFC's drafts, with either code.
            if reply.code != 234 && !matches!(control.ask("AUTH", b"SSL").map(|old| old.code), Ok(234 | 334))
            {
                req.wait().check(Phase::Tls)?;
                return Err(reply.error(ErrorKind::Tls, "TLS is required, but the FTP server refused it"));
            }
            control = control.start_tls(dialer, tls)?;
        }

        let mut session = Session {
            control,
            tls,
            extended_passive: true,
            has_asked_for_utf8: false,
            login: login.clone(),
            home: None,
            entered: Vec::new(),
            representation: None,
        };
        // A greeting of 230 lets us in unasked, which will do unless we are to be someone in particular.
        if greeting.code != 230 || login.credentials != anonymous() {
            session.log_in()?;
        }
        if session.tls.is_some() {
            session.protect_data()?;
        }
        Ok(session)
    }

    fn log_in(&mut self) -> Result<()> {
        let credentials = &self.login.credentials;
        let mut reply = self.control.ask("USER", credentials.user())?;
        if reply.code / 100 == 3 && reply.code != 332 {
            reply = self.control.ask("PASS", credentials.password())?;
        }
        match reply.code {
            _ if reply.is_success() => Ok(()),
            332 => Err(reply
                .error(ErrorKind::LoginRefused, "the FTP server wants an account, which is not supported")),
            _ => Err(reply.error(ErrorKind::LoginRefused, "the FTP server refused the login")),
        }
    }

    /// RFC 4217 §9. PBSZ is a formality, so only the answer to PROT counts.
    fn protect_data(&mut self) -> Result<()> {
        self.control.ask("PBSZ", b"0")?;
        let reply = self.control.ask("PROT", b"P")?;
        if !reply.is_success() {
            return Err(reply.error(ErrorKind::Tls, "the FTP server refused TLS for data connections"));
        }
        Ok(())
    }

    /// Learns the way back to the login directory, for a session that will serve other requests.
    pub(crate) fn learn_home(&mut self) -> Result<()> {
        self.home = self.control.ask("PWD", b"")?.directory().filter(|path| is_one_line(path));
        Ok(())
    }

    pub(crate) fn serves(&self, dialer: &Dialer<'_>, login: &Login, target: &Target) -> bool {
        self.login == *login
            && self.control.connection().key().matches(dialer)
            && (target.is_utf8() || !self.has_asked_for_utf8)
    }

    /// Servers on Windows read and write names in a code page until they are told this. Others refuse
    /// it and mostly use UTF-8 anyway, so the reply does not matter.
    pub(crate) fn ask_for_utf8(&mut self, target: &Target) -> Result<()> {
        if target.is_utf8() && !std::mem::replace(&mut self.has_asked_for_utf8, true) {
            self.control.ask("OPTS", b"UTF8 ON")?;
        }
        Ok(())
    }

    /// Readies an idle session for `req`, and tells whether it is still open.
    pub(crate) fn use_for(&mut self, req: &Request) -> bool {
        let open = self.control.use_for(req);
        if open {
            log::debug!(target: WIRE_LOG, "* reusing a connection to {:?}", self.control.connection().key());
        }
        open
    }

    /// Whether it can take a command, and find its way back to the login directory.
    pub(crate) fn is_reusable(&self) -> bool {
        self.control.is_ready() && (self.home.is_some() || self.entered.is_empty())
    }

    /// Goes to the directory of `target`, whose path starts at the login directory.
    pub(crate) fn enter(&mut self, target: &Target) -> Result<()> {
        let path = &target.directories;
        if let Some(home) = self.home.as_ref()
            && !path.starts_with(&self.entered)
        {
            let reply = self.control.ask("CWD", home)?;
            if !reply.is_success() {
                // As good as closed: a new login is the only other way there.
                self.control.abandon();
                return Err(
                    reply.error(ErrorKind::ConnectionLost, "cannot return to the FTP login directory")
                );
            }
            self.entered.clear();
        }
        if !target.is_ascii() {
            self.ask_for_utf8(target)?;
        }
        path.iter().skip(self.entered.len()).try_for_each(|name| self.descend(name)?)
    }

    /// Enters one directory. The inner error is the server's refusal.
    pub(crate) fn descend(&mut self, name: &[u8]) -> Result<Result<()>> {
        let reply = self.control.ask("CWD", name)?;
        if !reply.is_success() {
            return Ok(Err(reply.unavailable("enter the directory", name)));
        }
        self.entered.push(name.to_vec());
        Ok(Ok(()))
    }

    pub(crate) fn set_type(&mut self, representation: Representation) -> Result<()> {
        if self.representation != Some(representation) {
            let code = if representation == Representation::Ascii { b"A" } else { b"I" };
            let reply = self.control.ask("TYPE", code)?;
            if !reply.is_success() {
                return Err(
                    reply.error(ErrorKind::CommandRefused, "the FTP server refused the transfer type")
                );
            }
            self.representation = Some(representation);
        }
        Ok(())
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        self.control.quit();
    }
}
