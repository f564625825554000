//! One connection to Redis, and the time limits on it.

use std::io::{self, Write};
use std::time::{Duration, Instant};

use urlopener_connect::{Connection, Dialer, TlsConfig};
use urlopener_core::{Credentials, Phase, Request, Wait};

use super::address::Address;
use super::protocol::{Reply, read_reply, write_command};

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
    /// The request to hand to a `Dialer`. It takes nothing from the caller's request but its wait, so
    /// the caller's proxy, resolver and guard do not apply to Redis.
    fn request(&self, address: &Address) -> io::Result<Request> {
        let mut req =
            address.target.clone().with_connect_timeout(self.time_for(0)?).with_idle_timeout(self.timeout);
        if let Some(token) = self.wait.cancel_token() {
            req.extensions_mut().insert(token.clone());
        }
        Ok(req)
    }

    /// How long a step that moves so many bytes may take from now.
    fn time_for(&self, bytes: u64) -> io::Result<Duration> {
        let own = self.timeout.saturating_mul(u32::try_from(1 + (bytes >> 20)).unwrap_or(u32::MAX));
        Ok(self.wait.time_left(Phase::Store)?.map_or(own, |left| left.min(own)))
    }
}

/// A connection that is logged in and has its database selected.
pub(super) struct Session {
    conn: Connection,
    pub(super) opened: Instant,
}

impl Session {
    pub(super) fn open(address: &Address, tls: Option<&TlsConfig>, limits: &Limits) -> io::Result<Session> {
        let mut conn = Dialer::new(&limits.request(address)?).connect()?;
        if let Some(tls) = tls {
            let req = limits.request(address)?;
            let dialer = Dialer::new(&req).with_tls(tls);
            conn = dialer.start_tls(conn, &dialer.tls_session()?)?;
        }
        let mut session = Session { conn, opened: Instant::now() };
        if let Some(login) = &address.login {
            session.log_in(address, login, limits)?;
        }
        // This is answered before any other command is sent, or those could reach the wrong database.
        if address.database != 0
            && let [Reply::Refused(why)] =
                session.exchange(address, [&[b"SELECT", address.database.to_string().as_bytes()]], limits)?
        {
            return Err(io::Error::other(format!("it refused the database: {why}")));
        }
        Ok(session)
    }

    fn log_in(&mut self, address: &Address, login: &Credentials, limits: &Limits) -> io::Result<()> {
        let (with_user, without_user): (&[&[u8]], &[&[u8]]) =
            (&[b"AUTH", login.user(), login.password()], &[b"AUTH", login.password()]);
        let first = if login.user().is_empty() { without_user } else { with_user };
        let mut replies = self.exchange(address, [first], limits)?;
        // Before version 6, Redis has no users.
        if matches!(&replies, [Reply::Refused(why)] if why.contains("wrong number of arguments")) {
            replies = self.exchange(address, [without_user], limits)?;
        }
        let [Reply::Refused(why)] = replies else { return Ok(()) };
        // Only the error's code is shown, since the rest may quote the password.
        let code = why.split(' ').next().unwrap_or_default();
        Err(io::Error::other(format!("it refused the login ({code})")))
    }

    /// Sends commands in one round trip, and reads their replies. After an error, drop the session.
    pub(super) fn exchange<const N: usize>(
        &mut self,
        address: &Address,
        commands: [&[&[u8]]; N],
        limits: &Limits,
    ) -> io::Result<[Reply; N]> {
        let mut packed = Vec::new();
        commands.iter().for_each(|words| write_command(&mut packed, words));
        let req = limits.request(address)?;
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
        let mut replies = [const { Reply::Done }; N];
        for reply in &mut replies {
            // One byte more is asked for, to tell a value that is too large from one that just fits.
            *reply = read_reply(&mut self.conn, limits.max_value_size.saturating_add(1), allow_for_size)?;
        }
        // Bytes that answer no command would pass for the reply to the next one.
        if !self.conn.buffered().is_empty() {
            return Err(io::Error::new(io::ErrorKind::InvalidData, "it sent a reply to no command"));
        }
        Ok(replies)
    }
}
