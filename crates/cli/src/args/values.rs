//! The values of flags. Each error completes the sentence "--flag takes ...".

use std::net::IpAddr;
use std::time::Duration;

use urlopener::support::parse_decimal;
use urlopener::url::Host;

/// The most redirects for one URL. Each nests an open, and so takes stack.
const MAX_REDIRECTS: u32 = 1000;

type Parsed<T> = Result<T, &'static str>;

/// One `--resolve`.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Resolve {
    pub(crate) host: String,
    pub(crate) port: u16,
    pub(crate) addresses: Vec<IpAddr>,
}

pub(crate) fn dash(text: &str) -> Parsed<()> {
    if text == "-" { Ok(()) } else { Err("only -, which continues from what is on disk") }
}

pub(crate) fn seconds(text: &str) -> Parsed<Duration> {
    let seconds = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    seconds.ok_or("a number of seconds, such as 10 or 0.5")
}

pub(crate) fn count(text: &str) -> Parsed<u32> {
    let count = parse_decimal(text.as_bytes()).ok_or("a whole number")?;
    Ok(u32::try_from(count).unwrap_or(u32::MAX))
}

pub(crate) fn redirects(text: &str) -> Parsed<u32> {
    let asked = if text == "-1" { u32::MAX } else { count(text).map_err(|_| "a whole number, or -1")? };
    Ok(asked.min(MAX_REDIRECTS))
}

pub(crate) fn size(text: &str) -> Parsed<u64> {
    let (digits, unit) = text.split_at(text.find(|c: char| !c.is_ascii_digit()).unwrap_or(text.len()));
    let bytes = || {
        let power = ["", "k", "m", "g", "t"].iter().position(|known| unit.eq_ignore_ascii_case(known))?;
        parse_decimal(digits.as_bytes())?.checked_mul(1 << (10 * power))
    };
    bytes().ok_or("a number of bytes, such as 5000 or 20M")
}

pub(crate) fn resolve(text: &str) -> Parsed<Resolve> {
    let entry = || {
        // To curl, + marks an entry that may expire, which none does within one run.
        let text = text.strip_prefix('+').unwrap_or(text);
        let host_end = if text.starts_with('[') { text.find(']')? + 1 } else { text.find(':')? };
        let (host, rest) = text.split_at(host_end);
        Host::parse(host).ok()?;
        let (port, addresses) = rest.strip_prefix(':')?.split_once(':')?;
        let addresses = addresses.split(',').map(|address| address.trim_matches(['[', ']']).parse().ok());
        Some(Resolve {
            host: host.to_owned(),
            port: port.parse().ok()?,
            addresses: addresses.collect::<Option<_>>()?,
        })
    };
    entry().ok_or("HOST:PORT:ADDRESS, with commas between several addresses")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn seconds_may_be_fractions_but_not_negative_or_endless() {
        assert_eq!(seconds("0.25"), Ok(Duration::from_millis(250)));
        for text in ["-1", "inf", "NaN", "1e30", "", "1s"] {
            assert!(seconds(text).is_err(), "{text}");
        }
    }

    #[test]
    fn sizes_take_binary_units_and_do_not_overflow() {
        assert_eq!(["7", "2k", "3M", "1G"].map(size), [Ok(7), Ok(2048), Ok(3 << 20), Ok(1 << 30)]);
        for text in ["", "k", "-1", "1kk", "1.5M", "99999999999T", "1é"] {
            assert!(size(text).is_err(), "{text}");
        }
    }

    #[test]
    fn redirects_are_bounded_however_many_are_asked_for() {
        assert_eq!(["0", "-1", "99999999999"].map(redirects), [Ok(0), Ok(1000), Ok(1000)]);
        assert!(redirects("-2").is_err());
    }

    #[test]
    fn resolve_takes_several_addresses_of_either_family() {
        let entry = resolve("+[::2]:80:[::1],127.0.0.1,::3").unwrap();
        assert_eq!((&*entry.host, entry.port), ("[::2]", 80));
        assert_eq!(entry.addresses, ["::1", "127.0.0.1", "::3"].map(|ip| ip.parse::<IpAddr>().unwrap()));
        assert_eq!(resolve("*:443:127.0.0.1").unwrap().host, "*");
        for text in ["a", "a:80", "a:80:", ":80:127.0.0.1", "a:65536:127.0.0.1", "a:80:name", "[::1:80:::1"] {
            assert!(resolve(text).is_err(), "{text}");
        }
    }
}
