//! The values of flags. Each error completes the sentence "--flag takes ...".

use std::net::IpAddr;
use std::time::Duration;

use urlopener::url::Host;
use urlopener_util::parse_decimal;

/// The most redirects for one URL. Each nests an open, and so takes stack.
const MAX_REDIRECTS: u32 = 1000;

type Parsed<T> = Result<T, &'static str>;

/// One `--resolve`.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Resolve {
    pub(crate) host: String,
    /// `None` for any port.
    pub(crate) port: Option<u16>,
    pub(crate) addresses: Vec<IpAddr>,
}

impl Resolve {
    /// The last of the most specific entries for a host and port.
    pub(crate) fn find<'a>(entries: &'a [Resolve], host: &str, port: u16) -> Option<&'a Resolve> {
        let covers = |entry: &&Resolve| {
            (entry.host == "*" || entry.host == host) && entry.port.is_none_or(|own| own == port)
        };
        entries.iter().filter(covers).max_by_key(|entry| (entry.host != "*", entry.port.is_some()))
    }
}

/// One `--connect-to`. A part that was left empty is `None`.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct ConnectTo {
    from: HostAndPort,
    to: HostAndPort,
}

impl ConnectTo {
    /// Where to connect for a host and port, if this rule covers them.
    pub(crate) fn target(&self, host: &str, port: u16) -> Option<(String, u16)> {
        let covers = self.from.0.as_ref().is_none_or(|own| own == host.trim_end_matches('.'))
            && self.from.1.is_none_or(|own| own == port);
        covers.then(|| (self.to.0.as_deref().unwrap_or(host).to_owned(), self.to.1.unwrap_or(port)))
    }
}

/// One `--proto`: schemes to allow (`+` or no sign), to deny (`-`), or to allow alone (`=`).
#[derive(Clone, Debug)]
pub(crate) struct Protocols(Vec<(Change, String)>);

#[derive(Clone, Copy, Debug)]
enum Change {
    Allow,
    Deny,
    AllowOnly,
}

impl Protocols {
    /// Whether a scheme is allowed after this list, given whether it was before.
    pub(crate) fn allows(&self, scheme: &str, before: bool) -> bool {
        self.0.iter().fold(before, |allowed, (change, name)| {
            let is_named = name == "all" || name == scheme;
            match change {
                Change::Allow => allowed || is_named,
                Change::Deny => allowed && !is_named,
                Change::AllowOnly => is_named,
            }
        })
    }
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
        let ((host, port), addresses) = host_and_port(text)?;
        let addresses = addresses?.split(',').map(|address| address.trim_matches(['[', ']']).parse().ok());
        Some(Resolve { host: host?, port, addresses: addresses.collect::<Option<_>>()? })
    };
    entry().ok_or("HOST:PORT:ADDRESS, with commas between several addresses")
}

pub(crate) fn connect_to(text: &str) -> Parsed<ConnectTo> {
    let rule = || {
        let (from, rest) = host_and_port(text)?;
        let (to, rest) = host_and_port(rest?)?;
        rest.is_none().then_some(ConnectTo { from, to })
    };
    rule().ok_or("HOST:PORT:HOST:PORT, where any part may be empty")
}

type HostAndPort = (Option<String>, Option<u16>);

/// Reads `HOST:PORT`, and gives what follows a further colon. Either may be empty, and the port `*`.
fn host_and_port(text: &str) -> Option<(HostAndPort, Option<&str>)> {
    let (host, rest) =
        text.split_at(if text.starts_with('[') { text.find(']')? + 1 } else { text.find(':')? });
    let mut parts = rest.strip_prefix(':')?.splitn(2, ':');
    let host = match host {
        "" => None,
        host => Some(Host::parse(host.trim_end_matches('.')).ok()?.to_string()),
    };
    let port = match parts.next()? {
        "" | "*" => None,
        port => Some(port.parse().ok()?),
    };
    Some(((host, port), parts.next()))
}

pub(crate) fn scheme(text: &str) -> Parsed<String> {
    let is_scheme = text.starts_with(|c: char| c.is_ascii_alphabetic())
        && text.chars().all(|c| c.is_ascii_alphanumeric());
    if is_scheme { Ok(text.to_ascii_lowercase()) } else { Err("the name of a scheme, such as https") }
}

pub(crate) fn protocols(text: &str) -> Parsed<Protocols> {
    let changes = text.split(',').map(str::trim).map(|item| {
        let (change, name) = match item.split_at_checked(1) {
            Some(("=", name)) => (Change::AllowOnly, name),
            Some(("-", name)) => (Change::Deny, name),
            Some(("+", name)) => (Change::Allow, name),
            _ => (Change::Allow, item),
        };
        Some((change, scheme(name).ok()?))
    });
    changes.collect::<Option<_>>().map(Protocols).ok_or("a list of schemes, such as =https or -all,+http")
}

/// The value of a `Range` header. As in curl, a lone number is a start.
pub(crate) fn range(text: &str) -> Parsed<String> {
    let is_number = |digits: &str| parse_decimal(digits.as_bytes()).is_some();
    let is_range = |range: &str| match range.trim().split_once('-') {
        Some(("", only) | (only, "")) => is_number(only),
        Some((first, last)) => is_number(first) && is_number(last),
        None => false,
    };
    match text {
        start if is_number(start) => Ok(format!("bytes={start}-")),
        ranges if ranges.split(',').all(is_range) => Ok(format!("bytes={ranges}")),
        _ => Err("byte positions, such as 0-499, 500- or -500"),
    }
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
    fn a_list_of_protocols_is_applied_from_left_to_right() {
        for (list, expected) in [
            ("=https", [false, true, false]),
            ("=http,HTTPS", [true, true, false]),
            ("-all,+ftp", [false, false, true]),
            ("-ftp,sftp", [true, true, false]),
        ] {
            assert_eq!(
                ["http", "https", "ftp"].map(|name| protocols(list).unwrap().allows(name, true)),
                expected
            );
        }
        assert!(["", "=", "http https", "é"].into_iter().all(|list| protocols(list).is_err()));
    }

    #[test]
    fn an_empty_part_of_connect_to_matches_anything_or_changes_nothing() {
        let target = |rule| connect_to(rule).unwrap().target("a.test", 80);
        assert_eq!(target("A.test:80:[::1]:81"), Some(("[::1]".into(), 81)));
        assert_eq!(
            [target("::b.test:"), target(":::81")],
            [Some(("b.test".into(), 80)), Some(("a.test".into(), 81))]
        );
        assert_eq!([target("b.test:::1"), target(":81::1")], [None, None]);
        assert!(["a:80:b", "a:80:b:80:c", "a:x:b:80"].into_iter().all(|rule| connect_to(rule).is_err()));
    }

    #[test]
    fn a_range_is_numbers_and_dashes() {
        assert_eq!(
            ["5", "-5", "0-1,4-"].map(|text| range(text).unwrap()),
            ["bytes=5-", "bytes=-5", "bytes=0-1,4-"]
        );
        assert!(["", "-", "a-b", "1-2-3", "1-2,"].into_iter().all(|text| range(text).is_err()));
    }

    #[test]
    fn resolve_takes_several_addresses_of_either_family() {
        let entry = resolve("+[::2]:80:[::1],127.0.0.1,::3").unwrap();
        assert_eq!((&*entry.host, entry.port), ("[::2]", Some(80)));
        assert_eq!(entry.addresses, ["::1", "127.0.0.1", "::3"].map(|ip| ip.parse::<IpAddr>().unwrap()));
        assert_eq!(resolve("*:443:127.0.0.1").unwrap().host, "*");
        for text in ["a", "a:80", "a:80:", ":80:127.0.0.1", "a:65536:127.0.0.1", "a:80:name", "[::1:80:::1"] {
            assert!(resolve(text).is_err(), "{text}");
        }
    }
}
