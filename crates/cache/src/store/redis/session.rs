//! One connection to Redis, and the time limits on it.

use std::io::{self, Write};
use std::time::Duration;

use urlopener_connect::{Connection, Dialer, TlsConfig};
use urlopener_core::{Credentials, Error, ErrorKind, Phase, Request, Result, Wait};

use super::address::{Address, Server};
use super::protocol::{Command, Reply, read_reply, write_command};
use super::refusal;

/// What limits one call of the store.
#[derive(Clone)]
pub(super) struct Limits {
    /// For each step of connecting, and for each mebibyte of an exchange.
    pub(super) timeout: Duration,
    pub(super) max_value_size: u64,
    /// The deadline and cancel token of the request that is being served.
    pub(super) wait: Wait,
}

impl Limits {
    /// The store's own limits, for work that no caller waits for.
    pub(super) fn in_background(&self) -> Limits {
        Limits { wait: Wait::unlimited(), ..*self }
    }

    /// Whether the request was cancelled or has reached its deadline.
    pub(super) fn caller_gave_up(&self) -> bool {
        self.wait.check(Phase::Store).is_err()
    }

    /// The request to hand to a `Dialer`. It takes nothing from the caller's request but its wait, so
    /// the caller's proxy, resolver and guard do not apply to Redis.
    fn request(&self, server: &Server) -> Result<Request> {
        let mut req =
            server.0.clone().with_connect_timeout(self.time_for(0)?).with_idle_timeout(self.timeout);
        if let Some(token) = self.wait.cancel_token() {
            req.extensions_mut().insert(token.clone());
        }
        Ok(req)
    }

    /// How long a step that moves so many bytes may take from now.
    fn time_for(&self, bytes: u64) -> Result<Duration> {
        let own = self.timeout.saturating_mul(u32::try_from(1 + (bytes >> 20)).unwrap_or(u32::MAX));
        Ok(self.wait.time_left(Phase::Store)?.map_or(own, |left| left.min(own)))
    }
}

/// A connection that is logged in and has its database selected.
pub(super) struct Session {
    conn: Connection,
    server: Server,
}

impl Session {
    /// Connects to `server`, which is that of `address` or another node of its cluster.
    pub(super) fn open(server: &Server, address: &Address, limits: &Limits) -> Result<Session> {
        let conn = match &address.tls {
            None => Dialer::new(&limits.request(server)?).connect()?,
            Some(tls) => match connect_with_tls(server, server, tls, limits) {
                // Some services list their nodes by IP address, and give each the certificate of the
                // cluster's name. That is the name which the user trusts.
                Err(error)
                    if error.kind() == ErrorKind::Certificate && server.host() != address.server.host() =>
                {
                    connect_with_tls(server, &address.server, tls, limits)?
                }
                result => result?,
            },
        };
        let mut session = Session { conn, server: server.clone() };
        if let Some(login) = &address.login {
            session.log_in(login, limits)?;
        }
        // This is answered before any other command is sent, or those could reach the wrong database.
        if address.database != 0
            && let Reply::Refused(why) =
                session.ask(&[b"SELECT", address.database.to_string().as_bytes()], limits)?
        {
            return Err(refusal::of_command(b"SELECT", &why));
        }
        Ok(session)
    }

    fn log_in(&mut self, login: &Credentials, limits: &Limits) -> Result<()> {
        let (with_user, without_user): (Command, Command) =
            (&[b"AUTH", login.user(), login.password()], &[b"AUTH", login.password()]);
        let mut reply = self.ask(if login.user().is_empty() { without_user } else { with_user }, limits)?;
        // Before version 6, Redis has no users.
        if matches!(&reply, Reply::Refused(why) if why.contains("wrong number of arguments")) {
            reply = self.ask(without_user, limits)?;
        }
        match reply {
            // URLs for servers with no login often name a user all the same.
            Reply::Refused(why) if !login.password().is_empty() => Err(refusal::of_login(&why)),
            _ => Ok(()),
        }
    }

    pub(super) fn ask(&mut self, command: Command, limits: &Limits) -> Result<Reply> {
        Ok(self.exchange(&[command], limits)?.remove(0))
    }

    /// Sends commands in one round trip, and reads a reply for each. After an error, drop the session.
    pub(super) fn exchange(&mut self, commands: &[Command], limits: &Limits) -> Result<Vec<Reply>> {
        let mut packed = Vec::new();
        commands.iter().for_each(|words| write_command(&mut packed, words));
        let req = limits.request(&self.server)?;
        self.conn.use_for(&req);
        self.conn.end_within(limits.time_for(packed.len() as u64)?);
        self.conn.write_all(&packed)?;
        self.conn.flush()?;

        let allow_for_size = |conn: &mut Connection, size: u64| {
            if size >= 1 << 20 {
                conn.use_for(&req);
                conn.end_within(limits.time_for(size).unwrap_or_default());
            }
        };
        let mut replies = Vec::new();
        for words in commands {
            let max_size = match words[0] {
                // One byte more is asked for, to tell a value that is too large from one that just fits.
                b"GETRANGE" => limits.max_value_size.saturating_add(1),
                b"CLUSTER" => MAX_SLOT_LIST,
                _ => 0,
            };
            replies.push(read_reply(&mut self.conn, max_size, allow_for_size)?);
        }
        // Bytes that answer no command would pass for the reply to the next one.
        if !self.conn.buffered().is_empty() {
            return Err(io::Error::new(io::ErrorKind::InvalidData, "it sent a reply to no command").into());
        }
        Ok(replies)
    }
}

/// Enough for a cluster in which no two neighbouring slots are on one shard.
const MAX_SLOT_LIST: u64 = 32 << 20;

/// Connects to `server`, which must have a certificate for the host of `named`.
fn connect_with_tls(server: &Server, named: &Server, tls: &TlsConfig, limits: &Limits) -> Result<Connection> {
    let conn = Dialer::new(&limits.request(server)?).connect()?;
    let req = limits.request(named)?;
    let dialer = Dialer::new(&req).with_tls(tls);
    dialer.start_tls(conn, &dialer.tls_session()?)
}

/// Why a connection failed. Its own message for a timeout would name a setting of the opener, which
/// does not apply.
pub(super) fn cause_of(error: &Error) -> String {
    match (error.kind(), error.phase()) {
        (ErrorKind::Timeout, Some(Phase::Lookup)) => {
            "its name was not looked up in time (RedisStore::with_timeout)".into()
        }
        (ErrorKind::Timeout, _) => "it did not answer in time (RedisStore::with_timeout)".into(),
        _ => error.to_string(),
    }
}
