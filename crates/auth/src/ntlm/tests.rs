//! The values are those of the NTLMv2 example in MS-NLMP §4.2.4.

use std::time::{Duration, UNIX_EPOCH};

use super::message::attribute;
use super::*;

const SERVER_NONCE: [u8; 8] = [0x01, 0x23, 0x45, 0x67, 0x89, 0xAB, 0xCD, 0xEF];
const CLIENT_NONCE: [u8; 8] = [0xAA; 8];
const CHALLENGE: &str = "4e544c4d53535000 02000000 0c000c0038000000 33828ae2 0123456789abcdef 0000000000000000 \
    2400240044000000 060070170000000f 530065007200760065007200 \
    02000c0044006f006d00610069006e00 01000c00530065007200760065007200 00000000";

fn bytes(hex: &str) -> Vec<u8> {
    let digits = hex.replace(' ', "");
    (0..digits.len()).step_by(2).map(|at| u8::from_str_radix(&digits[at..at + 2], 16).unwrap()).collect()
}

fn account(name: &str) -> Account {
    Account::of(&Credentials::new(name, "Password"))
}

fn answer(challenge: &[u8]) -> Result<Vec<u8>, &'static str> {
    let now = UNIX_EPOCH + Duration::from_secs(1);
    let client = Client { nonce: CLIENT_NONCE, now, service: "HTTP/a.test".into(), binding: None };
    proof::authenticate(&account(r"Domain\User"), &client, &Challenge::parse(challenge)?)
}

/// The example's challenge with other target information.
fn with_attributes(attributes: &[u8]) -> Vec<u8> {
    let mut challenge = [&bytes(CHALLENGE)[..0x44], attributes].concat();
    challenge[40..42].copy_from_slice(&u16::try_from(attributes.len()).unwrap().to_le_bytes());
    challenge
}

#[test]
fn the_example_gives_its_published_key_and_responses() {
    let account = account(r"Domain\User");
    assert_eq!(hex::encode(&account.key), "0c868a403bfd7a93a3001ef22ef02e3f");
    let lm = proof::lm_response(&account, SERVER_NONCE, CLIENT_NONCE);
    assert_eq!(hex::encode(&lm), "86c35097ac9cec102554764a57cccc19aaaaaaaaaaaaaaaa");
    let (nt, key) =
        proof::nt_response(&account, SERVER_NONCE, CLIENT_NONCE, [0; 8], &bytes(CHALLENGE)[0x44..]);
    assert_eq!(hex::encode(&nt[..16]), "68cd0ab851e51c96aabc927bebef6a1c");
    assert_eq!(hex::encode(&key), "8de40ccadbc14a82f15cb0ad0de95ca3");
}

#[test]
fn the_examples_challenge_is_read_and_answered_without_a_mic() {
    let message = bytes(CHALLENGE);
    let challenge = Challenge::parse(&message).unwrap();
    let names = [(2, &message::utf16("Domain")[..]), (1, &message::utf16("Server"))];
    assert_eq!((challenge.nonce, &challenge.attributes[..]), (SERVER_NONCE, &names[..]));

    let answer = answer(&message).unwrap();
    assert_eq!(answer[message::MIC], [0; 16]);
    assert_eq!(hex::encode(&answer[88..104]), "86c35097ac9cec102554764a57cccc19");
    assert_eq!(answer[136..144], 116_444_736_010_000_000_u64.to_le_bytes());
    assert!(answer.ends_with(&message::utf16("DomainUser")));
}

#[test]
fn names_are_split_and_capitalised_as_windows_does() {
    for (name, domain, user) in
        [(r"CORP\ann", "CORP", "ann"), ("CORP/ann", "CORP", "ann"), ("ann@corp.test", "", "ann@corp.test")]
    {
        assert_eq!((&*account(name).domain, &*account(name).user), (domain, user));
    }
    assert_eq!(account("zoë").key, account("ZOË").key);
    assert_ne!(account("straße").key, account("STRASSE").key);
    assert_ne!(account(r"corp\ann").key, account(r"CORP\ann").key);
}

#[test]
fn a_binding_that_the_server_supplies_is_not_echoed() {
    let planted = [&attribute::CHANNEL_BINDINGS.to_le_bytes()[..], &[16, 0], &[0x5A; 16], &[0; 4]].concat();
    assert!(!answer(&with_attributes(&planted)).unwrap().windows(16).any(|window| window == [0x5A; 16]));
}

#[test]
fn a_damaged_challenge_is_an_error() {
    let message = bytes(CHALLENGE);
    for cut in 0..message.len() {
        assert!(answer(&message[..cut]).is_err(), "{cut}");
    }
    for offset in [0, 47, 0x45, u32::MAX] {
        let moved = [&message[..44], &offset.to_le_bytes(), &message[48..]].concat();
        assert_eq!(answer(&moved), Err("its target information lies outside it"));
    }
    assert_eq!(answer(&with_attributes(&[1, 0, 9, 0, 0])), Err("it is cut short"));
    assert_eq!(answer(&with_attributes(&[7, 0, 1, 0, 0])), Err("an attribute has the wrong size"));
    let huge = [&[1, 0, 0xF0, 0xFF][..], &[0; 0xFFF0]].concat();
    assert_eq!(answer(&with_attributes(&huge)), Err(message::TOO_LONG));
}
