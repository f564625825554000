//! The NTLMv2 proof that the client knows the password (MS-NLMP §3.3.2).

use std::time::{SystemTime, UNIX_EPOCH};

use hmac::{Hmac, KeyInit, Mac};
use md4::Md4;
use md5::{Digest, Md5};
use urlopener_core::Credentials;
use urlopener_util::utf8_or_latin1;

use super::message::{self, Challenge, MIC, TOO_LONG, attribute, utf16};

/// In the `FLAGS` attribute: the message has an integrity code.
const HAS_MIC: u32 = 2;
const SECONDS_FROM_1601_TO_1970: u64 = 11_644_473_600;

pub(super) struct Account {
    pub(super) domain: String,
    pub(super) user: String,
    /// NTOWFv2.
    pub(super) key: [u8; 16],
}

/// What the client adds to a challenge.
pub(super) struct Client {
    pub(super) nonce: [u8; 8],
    pub(super) now: SystemTime,
    /// `HTTP/host`.
    pub(super) service: String,
    /// The data that names the TLS connection.
    pub(super) binding: Option<Vec<u8>>,
}

impl Account {
    /// Reads `DOMAIN\user` or `DOMAIN/user`. Windows takes `user@domain` whole, with no domain.
    pub(super) fn of(credentials: &Credentials) -> Account {
        let name = utf8_or_latin1(credentials.user());
        let (domain, user) = name.split_once('\\').or_else(|| name.split_once('/')).unwrap_or(("", &name));
        // Windows changes case one letter for one, so ß does not become SS.
        let upper = user.chars().map(|letter| match letter.to_uppercase() {
            mut upper if upper.len() == 1 => upper.next().unwrap_or(letter),
            _ => letter,
        });
        let password_hash = Md4::digest(utf16(&utf8_or_latin1(credentials.password())));
        let key = hmac(&password_hash, &[&utf16(&String::from_iter(upper)), &utf16(domain)]);
        Account { domain: domain.to_owned(), user: user.to_owned(), key }
    }
}

/// The AUTHENTICATE message.
pub(super) fn authenticate(
    account: &Account,
    client: &Client,
    challenge: &Challenge<'_>,
) -> Result<Vec<u8>, &'static str> {
    // A server that gives its time also checks the integrity code, and needs no LM response (§3.1.5.1.2).
    let server_time = challenge.attribute(attribute::TIMESTAMP)?;
    let time = server_time.unwrap_or_else(|| file_time(client.now));
    let attributes = attributes(client, challenge, server_time.is_some())?;
    let (nt, session_key) = nt_response(account, challenge.nonce, client.nonce, time, &attributes);
    let lm =
        if server_time.is_some() { vec![0; 24] } else { lm_response(account, challenge.nonce, client.nonce) };

    let mut answer = challenge.answer(&lm, &nt, &account.domain, &account.user)?;
    if server_time.is_some() {
        let mic = hmac(&session_key, &[&message::negotiate(), challenge.bytes, &answer]);
        answer[MIC].copy_from_slice(&mic);
    }
    Ok(answer)
}

/// The server's attributes and ours. A server that relays a login could supply a binding and a
/// service name that suit its victim, so those are never echoed.
fn attributes(client: &Client, challenge: &Challenge<'_>, has_mic: bool) -> Result<Vec<u8>, &'static str> {
    let flags = challenge.attribute(attribute::FLAGS)?.map_or(0, u32::from_le_bytes);
    let flags = (flags & !HAS_MIC | if has_mic { HAS_MIC } else { 0 }).to_le_bytes();
    let binding = client.binding.as_deref().map_or([0; 16], binding_hash);
    let service = utf16(&client.service);
    let ours = [
        (attribute::FLAGS, &flags[..]),
        (attribute::CHANNEL_BINDINGS, &binding),
        (attribute::TARGET_NAME, &service),
        (attribute::END, &[]),
    ];
    let theirs = challenge.attributes.iter().filter(|(id, _)| ours.iter().all(|(own, _)| own != id));
    let mut list = Vec::new();
    for (id, value) in theirs.chain(&ours) {
        list.extend(id.to_le_bytes());
        list.extend(u16::try_from(value.len()).map_err(|_| TOO_LONG)?.to_le_bytes());
        list.extend(*value);
    }
    Ok(list)
}

/// The MD5 of GSSAPI's channel bindings, with no addresses (RFC 4121 §4.1.1.2).
fn binding_hash(data: &[u8]) -> [u8; 16] {
    Md5::digest([&[0; 16][..], &(data.len() as u32).to_le_bytes(), data].concat()).into()
}

/// The NTLMv2 response, and the session key.
pub(super) fn nt_response(
    account: &Account,
    server_nonce: [u8; 8],
    client_nonce: [u8; 8],
    time: [u8; 8],
    attributes: &[u8],
) -> (Vec<u8>, [u8; 16]) {
    let blob = [&[1, 1, 0, 0, 0, 0, 0, 0][..], &time, &client_nonce, &[0; 4], attributes, &[0; 4]].concat();
    let proof = hmac(&account.key, &[&server_nonce, &blob]);
    ([&proof[..], &blob].concat(), hmac(&account.key, &[&proof]))
}

pub(super) fn lm_response(account: &Account, server_nonce: [u8; 8], client_nonce: [u8; 8]) -> Vec<u8> {
    [&hmac(&account.key, &[&server_nonce, &client_nonce])[..], &client_nonce].concat()
}

/// Tenths of a microsecond since 1601.
fn file_time(time: SystemTime) -> [u8; 8] {
    let seconds = time.duration_since(UNIX_EPOCH).unwrap_or_default().as_secs() + SECONDS_FROM_1601_TO_1970;
    seconds.saturating_mul(10_000_000).to_le_bytes()
}

fn hmac(key: &[u8], parts: &[&[u8]]) -> [u8; 16] {
    let mac = Hmac::<Md5>::new_from_slice(key).expect("HMAC takes a key of any length");
    parts.iter().fold(mac, Mac::chain_update).finalize().into_bytes().into()
}
