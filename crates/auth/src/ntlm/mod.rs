//! NTLMv2 over HTTP (MS-NLMP and MS-NTHT).
//!
//! ```text
//!   client: NEGOTIATE ------>
//!           <------ server: 401 with CHALLENGE
//!   client: AUTHENTICATE --->                      the connection is now logged in
//! ```

mod lockout;
mod message;
mod proof;
#[cfg(test)]
mod tests;

use std::sync::Arc;
use std::time::SystemTime;

use urlopener_core::http::HeaderValue;
use urlopener_core::url::Host;
use urlopener_core::{ConnectionLogin, Credentials, Handshake, Leg, LoginContext, Result};

use crate::token::{self, Offer};
use crate::{binding, hex};
use lockout::Try;
pub(crate) use lockout::{Address, Lockout};
use message::Challenge;
use proof::{Account, Client};

const SCHEME: &str = "NTLM";

/// An empty name would log in as the anonymous user.
pub(crate) fn names_a_user(credentials: &Credentials) -> bool {
    !Account::of(credentials).user.is_empty()
}

pub(crate) fn login(
    credentials: &Credentials,
    host: &Host,
    lockout: &Arc<Lockout>,
    address: Address,
) -> ConnectionLogin {
    let (who, host, lockout) = (credentials.clone(), host.clone(), lockout.clone());
    ConnectionLogin::new(SCHEME, credentials.clone(), move |context| Ntlm {
        account: Account::of(&who),
        host: host.clone(),
        lockout: lockout.clone(),
        address,
        context,
        sent: Sent::Nothing,
    })
}

struct Ntlm {
    account: Account,
    host: Host,
    lockout: Arc<Lockout>,
    address: Address,
    context: LoginContext,
    sent: Sent,
}

enum Sent {
    Nothing,
    Negotiate,
    Authenticate(Try),
}

impl Ntlm {
    fn negotiate(&mut self) -> Result<Leg> {
        self.sent = Sent::Negotiate;
        Ok(Leg::Opening(token::header(SCHEME, &message::negotiate())?))
    }

    fn authenticate(&mut self, challenge: &[u8]) -> Result<Option<Leg>> {
        let malformed = |why| token::malformed(SCHEME, why);
        let challenge = Challenge::parse(challenge).map_err(malformed)?;
        let client = Client {
            nonce: hex::random_bytes()?,
            now: SystemTime::now(),
            service: format!("HTTP/{}", self.host),
            binding: self.context.peer_certificate().map(binding::server_end_point),
        };
        let answer = proof::authenticate(&self.account, &client, &challenge).map_err(malformed)?;
        let Some(attempt) = self.lockout.begin(self.address, &self.context.wait())? else {
            log::warn!("{} has refused this NTLM password, so it is not tried again for now", self.host);
            return Ok(None);
        };
        self.sent = Sent::Authenticate(attempt);
        Ok(Some(Leg::Complete(token::header(SCHEME, &answer)?)))
    }
}

impl Handshake for Ntlm {
    fn first_leg(&mut self) -> Result<Leg> {
        if self.context.is_logged_in() { Ok(Leg::Plain) } else { self.negotiate() }
    }

    fn next_leg(&mut self, challenges: &[HeaderValue]) -> Result<Option<Leg>> {
        if let Sent::Authenticate(attempt) = &self.sent {
            attempt.refused();
            return Ok(None);
        }
        match (&self.sent, token::offer(SCHEME, challenges)?) {
            // The server has forgotten the connection's login, or wants one for each request.
            (Sent::Nothing, Offer::Bare) => self.negotiate().map(Some),
            (Sent::Negotiate, Offer::Token(challenge)) => self.authenticate(&challenge),
            _ => Ok(None),
        }
    }

    fn accepted(&mut self, _: &[HeaderValue]) -> Result<()> {
        if let Sent::Authenticate(attempt) = &self.sent {
            attempt.accepted();
        }
        Ok(())
    }
}

/// Answers any bytes as a challenge, and hashes them as a certificate.
#[cfg(fuzzing)]
pub fn fuzz_ntlm(data: &[u8]) {
    let binding = Some(binding::server_end_point(data));
    let client = Client { nonce: [0; 8], now: SystemTime::UNIX_EPOCH, service: "HTTP/a".into(), binding };
    let account = Account::of(&Credentials::new("CORP\\ann", "secret"));
    if let Ok(answer) =
        Challenge::parse(data).and_then(|parsed| proof::authenticate(&account, &client, &parsed))
    {
        assert!(answer.starts_with(b"NTLMSSP\0\x03") && answer.len() < data.len() + 512);
    }
}
