//! The server's side of NTLMv2. Every user has the password `secret`.

use std::collections::HashMap;
use std::sync::Mutex;

use base64::prelude::{BASE64_STANDARD, Engine};
use hmac::{Hmac, KeyInit, Mac};
use md5::{Digest, Md5};
use urlopener_testkit::{Received, Reply, Server};

/// Logs in connections, and then takes any request on one for its user's.
pub(crate) struct NtlmGate {
    headers: (u16, &'static str, &'static str),
    /// The hash of the channel bindings that it demands.
    binding: [u8; 16],
    connections: Mutex<HashMap<usize, State>>,
}

enum State {
    /// The first two messages, and the nonce in the second.
    Challenged(Vec<u8>, [u8; 8]),
    LoggedIn(String),
}

impl NtlmGate {
    pub(crate) fn origin() -> NtlmGate {
        NtlmGate {
            headers: (401, "WWW-Authenticate", "Authorization"),
            binding: [0; 16],
            connections: Mutex::default(),
        }
    }

    pub(crate) fn proxy() -> NtlmGate {
        NtlmGate { headers: (407, "Proxy-Authenticate", "Proxy-Authorization"), ..NtlmGate::origin() }
    }

    /// Demands a binding to this certificate, which must be signed with SHA-256 or SHA-384.
    pub(crate) fn bound_to(certificate: &[u8]) -> NtlmGate {
        const ECDSA_WITH_SHA_384: &[u8] = &[0x2A, 0x86, 0x48, 0xCE, 0x3D, 4, 3, 3];
        let hash = match certificate.windows(8).any(|window| window == ECDSA_WITH_SHA_384) {
            true => sha2::Sha384::digest(certificate).to_vec(),
            false => sha2::Sha256::digest(certificate).to_vec(),
        };
        let data =
            [&[0; 16][..], &[21 + hash.len() as u8, 0, 0, 0], b"tls-server-end-point:", &hash].concat();
        NtlmGate { binding: Md5::digest(data).into(), ..NtlmGate::origin() }
    }

    /// A server that answers with the user's name and the request's body.
    pub(crate) fn serve(self) -> Server {
        Server::new(move |req| self.answer(req))
    }

    pub(crate) fn answer(&self, req: &Received) -> Reply {
        self.admit(req)
            .map_or_else(|offer| self.refusal(&offer), |user| Reply::ok(format!("{user}{}", req.text())))
    }

    pub(crate) fn refusal(&self, offer: &str) -> Reply {
        let (status, asks, _) = self.headers;
        Reply::status(status).header(asks, offer).header(asks, "Basic realm=zone").body("who?")
    }

    pub(crate) fn forget(&self, req: &Received) {
        self.connections.lock().unwrap().remove(&req.connection);
    }

    /// The user, or else the challenge to send.
    pub(crate) fn admit(&self, req: &Received) -> Result<String, String> {
        let mut connections = self.connections.lock().unwrap();
        let message = req.header(self.headers.2).and_then(|value| value.strip_prefix("NTLM "));
        let user = match (
            message.map(|text| BASE64_STANDARD.decode(text).unwrap()),
            connections.remove(&req.connection),
        ) {
            (Some(first), _) if first[8] == 1 => {
                let nonce = (req.connection as u64 + 77).to_le_bytes();
                let second = challenge(nonce);
                connections.insert(req.connection, State::Challenged([&first[..], &second].concat(), nonce));
                return Err(format!("NTLM {}", BASE64_STANDARD.encode(second)));
            }
            (Some(third), Some(State::Challenged(earlier, nonce))) => self.verify(&earlier, nonce, &third),
            (None, Some(State::LoggedIn(user))) => Some(user),
            _ => None,
        };
        let user = user.ok_or("NTLM")?;
        connections.insert(req.connection, State::LoggedIn(user.clone()));
        Ok(user)
    }

    fn verify(&self, earlier: &[u8], nonce: [u8; 8], third: &[u8]) -> Option<String> {
        let field = |at: usize| {
            let number = |at: usize| usize::from(u16::from_le_bytes([third[at], third[at + 1]]));
            &third[number(at + 4)..][..number(at)]
        };
        let text = |bytes: &[u8]| String::from_iter(bytes.iter().step_by(2).map(|&byte| char::from(byte)));
        let (domain, user, (proof, blob)) = (text(field(28)), text(field(36)), field(20).split_at(16));
        let key = mac(&md4::Md4::digest(wide("secret")), &wide(&(user.to_uppercase() + &domain)));
        let unsigned = [earlier, &third[..72], &[0; 16], &third[88..]].concat();
        let has = |part: &[u8]| blob.windows(part.len()).any(|window| window == part);
        let is_right = mac(&key, &[&nonce[..], blob].concat()) == proof
            && mac(&mac(&key, proof), &unsigned) == third[72..88]
            && has(&[6, 0, 4, 0, 2, 0, 0, 0])
            && has(&[&[10, 0, 16, 0][..], &self.binding].concat());
        is_right.then(|| format!("{domain}\\{user}"))
    }
}

/// A message of type 2 whose target information is only a timestamp.
pub(crate) fn challenge(nonce: [u8; 8]) -> Vec<u8> {
    let (flags, where_info_is) = (0x0088_8201_u32.to_le_bytes(), [16, 0, 16, 0, 48, 0, 0, 0]);
    let info = [7, 0, 8, 0, 1, 2, 3, 4, 5, 6, 7, 1, 0, 0, 0, 0];
    [&b"NTLMSSP\0\x02\0\0\0"[..], &[0; 8], &flags, &nonce, &[0; 8], &where_info_is, &info].concat()
}

/// The message type of a header in each request, as in `- 1 3 -`, or else its scheme.
pub(crate) fn legs(server: &Server, name: &str) -> String {
    let leg = |value: String| match value.strip_prefix("NTLM ") {
        Some(message) => BASE64_STANDARD.decode(message).unwrap()[8].to_string(),
        None => value.split(' ').next().unwrap_or_default().to_owned(),
    };
    Vec::from_iter(crate::seen(server, name).into_iter().map(leg)).join(" ")
}

fn wide(text: &str) -> Vec<u8> {
    text.bytes().flat_map(|byte| [byte, 0]).collect()
}

fn mac(key: &[u8], data: &[u8]) -> Vec<u8> {
    Hmac::<Md5>::new_from_slice(key).unwrap().chain_update(data).finalize().into_bytes().to_vec()
}
