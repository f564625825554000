//! Keys that a password protects. Errors are fixed texts, so that they can hold no secret.

pub(super) use decoders::{open_pem, open_pkcs8, open_pkcs12};

pub(super) const WRONG_PASSWORD: &str = "the password is wrong, or the file is damaged";

type Opened<T = Vec<u8>> = Result<T, &'static str>;

/// What a PKCS#12 file holds, in DER.
pub(super) struct Archive {
    pub(super) keys: Vec<Vec<u8>>,
    pub(super) certificates: Vec<Vec<u8>>,
}

#[cfg(not(feature = "encrypted-keys"))]
mod decoders {
    use super::{Archive, Opened};

    const ENCRYPTED: &str = "the key is encrypted; convert it with: openssl pkcs8 -topk8 -nocrypt, \
                             or turn on the feature `encrypted-keys`";

    pub(in crate::tls) fn open_pem(_: &str, _: &[u8], _: Option<&str>) -> Opened {
        Err(ENCRYPTED)
    }

    pub(in crate::tls) fn open_pkcs8(_: &[u8], _: Option<&str>) -> Opened {
        Err(ENCRYPTED)
    }

    pub(in crate::tls) fn open_pkcs12(_: &[u8], _: Option<&str>) -> Opened<Archive> {
        Err("it is PKCS#12; convert it with: openssl pkcs12 -nodes, or turn on the feature `encrypted-keys`")
    }
}

#[cfg(feature = "encrypted-keys")]
mod decoders {
    use cbc::cipher::block_padding::Pkcs7;
    use cbc::cipher::{BlockCipherDecrypt, BlockModeDecrypt, KeyInit, KeyIvInit};
    use md5::{Digest, Md5};
    use p12_keystore::Pkcs12Archive;
    use p12_keystore::error::Error;

    use super::{Archive, Opened, WRONG_PASSWORD};
    use urlopener_util::der::{INTEGER, OCTET_STRING, OID, SEQUENCE, TAGGED, encode};

    const NO_PASSWORD: &str = "the key is encrypted, and no password was given";
    const UNSUPPORTED: &str = "its encryption is not supported; encrypt it again with AES, using openssl";

    /// OpenSSL's traditional format, where `dek_info` is a cipher's name and an IV in hex.
    pub(in crate::tls) fn open_pem(dek_info: &str, data: &[u8], password: Option<&str>) -> Opened {
        let password = password.ok_or(NO_PASSWORD)?;
        let (cipher, iv) = dek_info.split_once(',').ok_or(UNSUPPORTED)?;
        let digits: Option<Vec<u32>> = iv.trim().chars().map(|digit| digit.to_digit(16)).collect();
        let iv: Vec<u8> =
            digits.unwrap_or_default().chunks_exact(2).map(|pair| (pair[0] << 4 | pair[1]) as u8).collect();
        let decrypt = match &*cipher.to_ascii_uppercase() {
            "AES-128-CBC" => decrypt::<aes::Aes128>,
            "AES-192-CBC" => decrypt::<aes::Aes192>,
            "AES-256-CBC" => decrypt::<aes::Aes256>,
            "DES-EDE3-CBC" => decrypt::<des::TdesEde3>,
            "DES-CBC" => decrypt::<des::Des>,
            _ => return Err(UNSUPPORTED),
        };
        decrypt(password, &iv, data).ok_or(WRONG_PASSWORD)
    }

    /// The key comes from `EVP_BytesToKey`: one round of MD5, salted with the start of the IV.
    fn decrypt<C: BlockCipherDecrypt + KeyInit>(password: &str, iv: &[u8], data: &[u8]) -> Option<Vec<u8>> {
        let seed = [password.as_bytes(), iv.get(..8)?].concat();
        let first = Md5::digest(&seed);
        let key = [first, Md5::new().chain_update(first).chain_update(&seed).finalize()].concat();
        let cipher = cbc::Decryptor::<C>::new_from_slices(&key[..C::key_size()], iv).ok()?;
        cipher.decrypt_padded_vec::<Pkcs7>(data).ok()
    }

    /// An `EncryptedPrivateKeyInfo` is what PKCS#12 calls a shrouded key bag (RFC 7292 §4.2.2). It is
    /// put in an archive of its own, since that decoder knows the older schemes too and bounds the work.
    pub(in crate::tls) fn open_pkcs8(der: &[u8], password: Option<&str>) -> Opened {
        const DATA: &[u8] = b"\x2A\x86\x48\x86\xF7\x0D\x01\x07\x01";
        const SHROUDED_KEY: &[u8] = b"\x2A\x86\x48\x86\xF7\x0D\x01\x0C\x0A\x01\x02";
        let typed = |id, value: &[u8]| encode(SEQUENCE, &[&encode(OID, &[id]), &encode(TAGGED, &[value])]);
        let list_of = |item: &[u8]| typed(DATA, &encode(OCTET_STRING, &[&encode(SEQUENCE, &[item])]));
        let contents = list_of(&list_of(&typed(SHROUDED_KEY, der)));
        let archive = encode(SEQUENCE, &[&encode(INTEGER, &[&[3]]), &contents]);
        open_pkcs12(&archive, password)?.keys.pop().ok_or(WRONG_PASSWORD)
    }

    pub(in crate::tls) fn open_pkcs12(der: &[u8], password: Option<&str>) -> Opened<Archive> {
        if der.get(1) == Some(&0x80) {
            return Err("it is PKCS#12 in BER, not DER; convert it with: openssl pkcs12 -nodes");
        }
        let archive =
            Pkcs12Archive::from_pkcs12(der, password.unwrap_or("")).map_err(|error| match error {
                Error::InvalidParameters => "it asks for over 1,000,000 rounds or 1 GiB to derive its key",
                Error::UnsupportedEncryptionScheme
                | Error::UnsupportedMacAlgorithm
                | Error::UnsupportedContentType => UNSUPPORTED,
                _ if password.is_none() => NO_PASSWORD,
                _ => WRONG_PASSWORD,
            })?;
        Ok(Archive {
            keys: archive.keys.iter().map(|bag| bag.key.as_der().to_vec()).collect(),
            certificates: archive.certs.iter().map(|bag| bag.cert.as_der().to_vec()).collect(),
        })
    }
}
