//! The fields of a certificate (RFC 5280 §4.1), of any version.

#[cfg(feature = "rustls")]
use urlopener_util::der::BOOLEAN;
use urlopener_util::der::{BIT_STRING, INTEGER, OID, Reader, SEQUENCE, TAGGED, Value};

const SERVER_AUTH: &[u8] = b"\x2B\x06\x01\x05\x05\x07\x03\x01";
#[cfg(feature = "rustls")]
const BASIC_CONSTRAINTS: &[u8] = b"\x55\x1D\x13";
const ANY_PURPOSE: &[u8] = b"\x55\x1D\x25\x00";

#[cfg_attr(not(feature = "rustls"), allow(dead_code))]
pub(super) struct Certificate<'a> {
    /// Without anything that followed it.
    pub(super) encoded: &'a [u8],
    pub(super) issuer: &'a [u8],
    pub(super) subject: &'a [u8],
    pub(super) key: PublicKey<'a>,
    validity: Value<'a>,
    extensions: Option<Value<'a>>,
}

/// A `SubjectPublicKeyInfo`.
#[cfg_attr(not(feature = "rustls"), allow(dead_code))]
pub(super) struct PublicKey<'a> {
    pub(super) encoded: &'a [u8],
    /// An OID and its parameters.
    pub(super) algorithm: &'a [u8],
    pub(super) bits: &'a [u8],
}

impl<'a> PublicKey<'a> {
    pub(super) fn parse(der: &'a [u8]) -> Option<PublicKey<'a>> {
        let whole = Reader(der).read(SEQUENCE)?;
        let mut fields = whole.fields();
        let algorithm = fields.read(SEQUENCE)?.content;
        Some(PublicKey {
            encoded: whole.encoded,
            algorithm,
            bits: fields.read(BIT_STRING)?.content.get(1..)?,
        })
    }
}

impl<'a> Certificate<'a> {
    pub(super) fn parse(der: &'a [u8]) -> Option<Certificate<'a>> {
        let whole = Reader(der).read(SEQUENCE)?;
        let mut outer = whole.fields();
        let mut fields = outer.read(SEQUENCE)?.fields();
        let (_algorithm, _signature) = (outer.read(SEQUENCE)?, outer.read(BIT_STRING)?);
        let (_version, _serial, _algorithm) =
            (fields.read(TAGGED), fields.read(INTEGER)?, fields.read(SEQUENCE)?);
        Some(Certificate {
            encoded: whole.encoded,
            issuer: fields.read(SEQUENCE)?.content,
            validity: fields.read(SEQUENCE)?,
            subject: fields.read(SEQUENCE)?.content,
            key: PublicKey::parse(fields.read(SEQUENCE)?.encoded)?,
            extensions: fields.find(|field| field.tag == TAGGED + 3),
        })
    }

    /// RFC 2818 §3.1: the common name counts only if there are no alternative names.
    pub(super) fn has_only_the_common_name(&self, host: &str) -> bool {
        const ALTERNATIVE_NAMES: &[u8] = b"\x55\x1D\x11";
        const COMMON_NAME: &[u8] = b"\x55\x04\x03";
        let attributes = Reader(self.subject).flat_map(Value::fields);
        self.extension(ALTERNATIVE_NAMES).is_none()
            && value_of(COMMON_NAME, attributes).is_some_and(|pattern| names(pattern, host))
    }

    fn extension(&self, id: &[u8]) -> Option<&'a [u8]> {
        value_of(id, Reader::sequence(self.extensions?.content)?)
    }
}

/// RFC 6125 §6.4.3: a wildcard stands for the whole first label of a name that has at least two more.
fn names(pattern: &[u8], host: &str) -> bool {
    let parent = host.split_once('.').map(|(_, parent)| parent).filter(|parent| parent.contains('.'));
    match pattern.strip_prefix(b"*.") {
        Some(_) if host.parse::<std::net::IpAddr>().is_ok() => false,
        Some(rest) => parent.is_some_and(|parent| rest.eq_ignore_ascii_case(parent.as_bytes())),
        None => pattern.eq_ignore_ascii_case(host.as_bytes()),
    }
}

/// Whether a list of purposes has one that covers TLS servers.
pub(super) fn covers_servers(mut purposes: Reader<'_>) -> bool {
    purposes.any(|purpose| purpose.tag == OID && matches!(purpose.content, SERVER_AUTH | ANY_PURPOSE))
}

/// What rustls does not check.
#[cfg(feature = "rustls")]
impl Certificate<'_> {
    /// The first and last second in which it is valid, counted from 1970.
    pub(super) fn validity(&self) -> Option<std::ops::RangeInclusive<i64>> {
        let mut times = self.validity.fields().map(seconds);
        Some(times.next()??..=times.next()??)
    }

    /// As in OpenSSL and webpki, `anyExtendedKeyUsage` is not enough.
    pub(super) fn may_serve(&self) -> bool {
        const EXTENDED_KEY_USAGE: &[u8] = b"\x55\x1D\x25";
        let Some(list) = self.extension(EXTENDED_KEY_USAGE) else { return true };
        Reader::sequence(list).is_some_and(|mut list| list.any(|purpose| purpose.content == SERVER_AUTH))
    }

    /// RFC 5280 §4.2.1.12: `digitalSignature`, `keyEncipherment` or `keyAgreement`.
    pub(super) fn has_key_for_tls(&self) -> bool {
        self.has_key_usage(0x80 | 0x20 | 0x08) != Some(false)
    }

    /// Whether it may sign certificates (RFC 5280 §4.2.1.3 and §4.2.1.9). As in OpenSSL, an old root
    /// with no basic constraints may, if its key usage says so or it is a self-issued v1 certificate.
    pub(super) fn is_authority(&self) -> bool {
        const KEY_CERT_SIGN: u8 = 0x04;
        let signs = self.has_key_usage(KEY_CERT_SIGN);
        match self.extension(BASIC_CONSTRAINTS) {
            Some(constraints) => {
                let flag = Reader::sequence(constraints).and_then(|mut fields| fields.read(BOOLEAN));
                flag.is_some_and(|flag| flag.content != [0]) && signs != Some(false)
            }
            None => signs.unwrap_or(self.extensions.is_none() && self.issuer == self.subject),
        }
    }

    /// How many authorities may come between it and a server's certificate.
    pub(super) fn max_path_length(&self) -> Option<usize> {
        let mut fields = Reader::sequence(self.extension(BASIC_CONSTRAINTS)?)?;
        let digits = fields.find(|field| field.tag == INTEGER)?.content;
        Some(digits.iter().fold(0, |length: usize, &digit| length.saturating_mul(256) | usize::from(digit)))
    }

    /// Known are those that OpenSSL knows: the key's usages, names, constraints, policies, CRL
    /// distribution points and Netscape's certificate type.
    pub(super) fn has_unknown_critical_extension(&self) -> bool {
        const NETSCAPE_TYPE: &[u8] = b"\x60\x86\x48\x01\x86\xF8\x42\x01\x01";
        let Some(mut list) = self.extensions.and_then(|list| Reader::sequence(list.content)) else {
            return false;
        };
        list.any(|extension| {
            let mut fields = extension.fields();
            let is_known = fields.read(OID).is_some_and(|id| {
                matches!(id.content, [0x55, 0x1D, 15 | 17 | 19 | 30..=33 | 36 | 37 | 54] | NETSCAPE_TYPE)
            });
            !is_known && fields.read(BOOLEAN).is_some_and(|is_critical| is_critical.content != [0])
        })
    }

    /// Whether its key usage has any of the first byte's `bits`, or `None` if it states none.
    fn has_key_usage(&self, bits: u8) -> Option<bool> {
        const KEY_USAGE: &[u8] = b"\x55\x1D\x0F";
        let usage = Reader(self.extension(KEY_USAGE)?).read(BIT_STRING);
        Some(usage.and_then(|usage| usage.content.get(1)).is_some_and(|first| first & bits != 0))
    }
}

/// The last field of the entry that starts with the OID `id`.
fn value_of<'a>(id: &[u8], entries: impl Iterator<Item = Value<'a>>) -> Option<&'a [u8]> {
    entries.map(Value::fields).find_map(|mut fields| {
        fields.read(OID).filter(|oid| oid.content == id)?;
        Some(fields.last()?.content)
    })
}

/// RFC 5280 §4.1.2.5: `YYMMDDHHMMSSZ` for 1950 to 2049, or `YYYYMMDDHHMMSSZ`.
#[cfg(feature = "rustls")]
fn seconds(time: Value<'_>) -> Option<i64> {
    use urlopener_util::{calendar, parse_decimal};

    let (year, rest) = time.content.strip_suffix(b"Z")?.split_last_chunk::<10>()?;
    let year = match (year.len(), parse_decimal(year)?) {
        (2, year @ 0..50) => 2000 + year,
        (2, year) => 1900 + year,
        (4, year) => year,
        _ => return None,
    };
    let part = |at: usize| parse_decimal(&rest[at..at + 2]);
    calendar::to_unix_seconds([year, part(0)?, part(2)?], [part(4)?, part(6)?, part(8)?])
}
