//! The Digest scheme (RFC 7616, and RFC 2069 for servers that name no `qop`).

mod algorithm;
#[cfg(test)]
mod tests;

use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, Mutex, OnceLock};

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_encode};
use urlopener_core::http::{HeaderValue, Method};
use urlopener_core::{Body, ConnectionLogin, Credentials, Error, ErrorKind, Handshake, Leg, Result};
use urlopener_util::{Process, lock, utf8_or_latin1};

use crate::challenge::push_quoted;
use crate::{AuthChallenge, hex};
use algorithm::Algorithm;

/// What RFC 8187 escapes in an extended value, or a little more.
const EXTENDED_VALUE: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');

/// A challenge that we can answer.
#[derive(Clone)]
pub(crate) struct DigestChallenge {
    realm: Vec<u8>,
    pub(crate) nonce: Vec<u8>,
    opaque: Option<Vec<u8>>,
    algorithm: Algorithm,
    /// Echoed as it came, since some servers compare it by case and old ones expect none.
    algorithm_name: Option<Vec<u8>>,
    qop: Option<Qop>,
    hashes_user: bool,
    takes_utf8: bool,
    /// The URIs that the nonce is good for, separated by spaces.
    pub(crate) domain: String,
}

#[derive(Clone, Copy, PartialEq)]
enum Qop {
    Auth,
    AuthInt,
}

/// Our use of one nonce, shared by every thread that sends it.
#[derive(Default)]
pub(crate) struct NonceUse {
    pub(crate) process: Process,
    count: AtomicU32,
    /// A `-sess` secret is made from the first client nonce (§3.4.2), yet many servers use the one
    /// in the request at hand. Never changing it suits both.
    session_cnonce: OnceLock<String>,
}

#[derive(Clone)]
pub(crate) struct DigestSession {
    pub(crate) challenge: Arc<DigestChallenge>,
    pub(crate) used: Arc<NonceUse>,
}

/// The request that an answer vouches for.
#[derive(Clone)]
pub(crate) struct Message {
    pub(crate) method: Method,
    pub(crate) uri: String,
    pub(crate) body: Body,
}

impl Message {
    pub(crate) fn connect(target: String) -> Message {
        Message { method: Method::CONNECT, uri: target, body: Body::none() }
    }
}

/// A header that needs no handshake. A challenge to it goes back to the handler.
struct OneLeg<F>(F);

impl<F: FnMut() -> Result<HeaderValue> + Send> Handshake for OneLeg<F> {
    fn first_leg(&mut self) -> Result<Leg> {
        self.0().map(Leg::Complete)
    }

    fn next_leg(&mut self, _: &[HeaderValue]) -> Result<Option<Leg>> {
        Ok(None)
    }
}

impl DigestSession {
    /// A login for a proxy that sees one request as several, each of which needs its own count: the
    /// two tunnels of FTPS, or the legs of the origin's login. `value`, made for `first`, is sent once.
    pub(crate) fn for_each_message(
        &self,
        who: &Credentials,
        first: Message,
        value: HeaderValue,
    ) -> ConnectionLogin {
        let shared = Arc::new((self.clone(), who.clone(), first, Mutex::new(Some(value))));
        ConnectionLogin::new("Digest", who.clone(), move |context| {
            let shared = shared.clone();
            OneLeg(move || {
                let (session, who, first, unsent) = &*shared;
                let message =
                    context.tunnel_target().map_or_else(|| first.clone(), |to| Message::connect(to.into()));
                match lock(unsent).take_if(|_| message.uri == first.uri) {
                    Some(value) => Ok(value),
                    None => Ok(session.authorization(who, &message)?.try_into()?),
                }
            })
        })
    }

    pub(crate) fn authorization(&self, credentials: &Credentials, message: &Message) -> Result<Vec<u8>> {
        let fresh = hex::random()?;
        let cnonce = match self.challenge.algorithm.is_session {
            true => self.used.session_cnonce.get_or_init(|| fresh),
            false => &fresh,
        };
        let count = self.used.count.fetch_add(1, Ordering::Relaxed).wrapping_add(1);
        self.challenge.answer(credentials, message, count, cnonce)
    }
}

impl DigestChallenge {
    /// The error says why the challenge cannot be answered.
    pub(crate) fn of(challenge: &AuthChallenge) -> Result<DigestChallenge, String> {
        let given = |name| challenge.param(name).map(<[u8]>::trim_ascii).filter(|value| !value.is_empty());
        let unsupported = |name, value| format!("its {name} is not supported: {:.40}", utf8_or_latin1(value));
        let qop = match given("qop") {
            None => None,
            Some(list) => Some(
                [Qop::Auth, Qop::AuthInt]
                    .into_iter()
                    .find(|qop| {
                        list.split(|byte| b", \t".contains(byte))
                            .any(|word| word.eq_ignore_ascii_case(qop.name()))
                    })
                    .ok_or_else(|| unsupported("qop", list))?,
            ),
        };
        let algorithm = given("algorithm").unwrap_or(b"MD5");
        Ok(DigestChallenge {
            realm: challenge.param("realm").unwrap_or_default().to_vec(),
            nonce: challenge.param("nonce").ok_or("it has no nonce")?.to_vec(),
            opaque: challenge.param("opaque").map(<[u8]>::to_vec),
            algorithm: Algorithm::named(algorithm).ok_or_else(|| unsupported("algorithm", algorithm))?,
            algorithm_name: given("algorithm").map(<[u8]>::to_vec),
            qop,
            hashes_user: challenge.says("userhash", "true"),
            takes_utf8: challenge.says("charset", "UTF-8"),
            domain: String::from_utf8_lossy(given("domain").unwrap_or_default()).into_owned(),
        })
    }

    /// How many of the server's bytes it holds.
    pub(crate) fn size(&self) -> usize {
        self.realm.len() + self.nonce.len() + self.opaque.as_ref().map_or(0, Vec::len) + self.domain.len()
    }

    /// `auth-int` reads the body once for the hash and once to send it.
    pub(crate) fn can_cover(&self, body: &Body) -> bool {
        self.qop != Some(Qop::AuthInt) || body.is_replayable()
    }

    fn answer(&self, who: &Credentials, message: &Message, count: u32, cnonce: &str) -> Result<Vec<u8>> {
        let count = format!("{count:08x}");
        let response = self.response(who, message, count.as_bytes(), cnonce.as_bytes())?;

        let mut header = [&b"Digest "[..], &self.username(who.user())].concat();
        let mut push = |name: &str, value: &[u8], quoted: bool| {
            header.extend([b", ", name.as_bytes(), b"="].concat());
            if quoted { push_quoted(&mut header, value) } else { header.extend(value) }
        };
        push("realm", &self.realm, true);
        push("uri", message.uri.as_bytes(), true);
        if let Some(name) = &self.algorithm_name {
            push("algorithm", name, false);
        }
        push("nonce", &self.nonce, true);
        if self.qop.is_some() {
            push("nc", count.as_bytes(), false);
        }
        if self.qop.is_some() || self.algorithm.is_session {
            push("cnonce", cnonce.as_bytes(), true);
        }
        if let Some(qop) = self.qop {
            push("qop", qop.name(), false);
        }
        push("response", response.as_bytes(), true);
        if let Some(opaque) = &self.opaque {
            push("opaque", opaque, true);
        }
        if self.hashes_user {
            push("userhash", b"true", false);
        }
        Ok(header)
    }

    /// §3.4.1 to §3.4.3.
    fn response(&self, who: &Credentials, message: &Message, nc: &[u8], cnonce: &[u8]) -> Result<String> {
        let hash = |parts: &[&[u8]]| self.algorithm.hash(parts);
        let mut secret = hash(&[who.user(), &self.realm, who.password()]);
        if self.algorithm.is_session {
            secret = hash(&[secret.as_bytes(), &self.nonce, cnonce]);
        }
        if !self.can_cover(&message.body) {
            let message =
                "Digest with qop=auth-int reads the body twice, but it is a reader; use bytes or a file";
            return Err(Error::new(ErrorKind::BodyNotReplayable, message));
        }
        let (method, uri) = (message.method.as_str().as_bytes(), message.uri.as_bytes());
        let request = match self.qop {
            Some(Qop::AuthInt) => hash(&[method, uri, (self.algorithm.hash_body)(&message.body)?.as_bytes()]),
            _ => hash(&[method, uri]),
        };
        Ok(match self.qop {
            Some(qop) => hash(&[secret.as_bytes(), &self.nonce, nc, cnonce, qop.name(), request.as_bytes()]),
            None => hash(&[secret.as_bytes(), &self.nonce, request.as_bytes()]),
        })
    }

    /// The parameters that say whose header it is. A cache finds stored responses by this, so it
    /// must not change.
    pub(crate) fn user_name(&self, who: &Credentials) -> Vec<u8> {
        let mut name = [&self.username(who.user())[..], b"\nrealm="].concat();
        push_quoted(&mut name, &self.realm);
        name
    }

    /// The first parameter. Servers from before RFC 7616, Apache among them, know no
    /// `username*` and take raw bytes; `charset` marks the newer ones.
    fn username(&self, user: &[u8]) -> Vec<u8> {
        let mut header = b"username=".to_vec();
        if self.hashes_user {
            push_quoted(&mut header, self.algorithm.hash(&[user, &self.realm]).as_bytes());
        } else if user.iter().any(u8::is_ascii_control) || (self.takes_utf8 && !user.is_ascii()) {
            return format!("username*=UTF-8''{}", percent_encode(user, EXTENDED_VALUE)).into_bytes();
        } else {
            push_quoted(&mut header, user);
        }
        header
    }
}

impl Qop {
    fn name(self) -> &'static [u8] {
        match self {
            Qop::Auth => b"auth",
            Qop::AuthInt => b"auth-int",
        }
    }
}
