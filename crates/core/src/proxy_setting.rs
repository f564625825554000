//! Splitting the text of a proxy setting.
//!
//! It is not read as a URL. People leave `\`, `/` and `@` unescaped in the login, and a URL parser
//! turns that, or a missing slash, into some other host, which would then get every request.

use std::net::Ipv4Addr;

use percent_encoding::percent_decode_str;
use url::Host;
use urlopener_util::parse_decimal;

use crate::Credentials;

const PATH_STARTS: [char; 4] = ['/', '\\', '?', '#'];

/// The parts of `[scheme://][user:password@]host[:port][/]`.
pub(crate) struct ProxySetting<'a> {
    pub(crate) scheme: Option<&'a str>,
    pub(crate) credentials: Option<Credentials>,
    pub(crate) host: Host,
    pub(crate) port: Option<u16>,
}

impl<'a> ProxySetting<'a> {
    /// The error says why, and quotes nothing.
    pub(crate) fn parse(text: &'a str) -> Result<ProxySetting<'a>, &'static str> {
        if text.contains(char::is_control) {
            return Err("it holds a control character");
        }
        // After a colon, the `://` is part of a password.
        let (scheme, rest) = match text.split_once("://") {
            Some((scheme, rest)) if !scheme.contains(':') => (Some(scheme), rest),
            _ => (None, text),
        };
        let rest = rest.trim_start_matches('/');
        if starts_with_broken_scheme(rest) {
            return Err("it must start with one scheme and ://, as in http://proxy.example.org:3128");
        }
        let (login, address) = rest.rsplit_once('@').unwrap_or(("", rest));
        let (authority, path) = address.split_at(address.find(PATH_STARTS).unwrap_or(address.len()));
        let (host, port) = split_port(authority);
        let port = match port {
            "" => None,
            digits => Some(parse_port(digits).ok_or("its port is not a number from 1 to 65535")?),
        };
        // A path means nothing to a proxy, but in `htp:/proxy:3128` it holds the real address.
        let is_plain_url = scheme.is_some() && !authority.ends_with(':') && !path.contains(':');
        if port.is_none() && !is_plain_url && !path.trim_matches('/').is_empty() {
            return Err("it is not in the form http://proxy.example.org:3128");
        }
        if may_be_an_address(login, port.is_some()) {
            return Err("it is not clear where its host is; percent-encode a /, ? or # in its login");
        }
        Ok(ProxySetting { scheme, credentials: credentials(login), host: parse_host(host)?, port })
    }
}

/// As in `http:/proxy`, `http//proxy` or a bare `https`. `socks:1080` is a host and its port.
fn starts_with_broken_scheme(text: &str) -> bool {
    let (word, rest) = text.split_at(text.find([':', ';', '/', '\\']).unwrap_or(text.len()));
    let is_scheme = ["http", "https", "socks4", "socks4a", "socks5", "socks5h"]
        .iter()
        .any(|scheme| word.eq_ignore_ascii_case(scheme));
    let rest = rest.trim_start_matches([':', ';']);
    let has_slash = rest.starts_with(['/', '\\']);
    (is_scheme && (has_slash || rest.is_empty())) || (word.eq_ignore_ascii_case("socks") && has_slash)
}

/// Whether the text before the last `@` could as well be a proxy's address and the start of a path.
fn may_be_an_address(login: &str, port_follows: bool) -> bool {
    let Some((start, _)) = login.split_once(['/', '?', '#']) else { return false };
    let (name, port) = split_port(start.rsplit('@').next().unwrap_or(start));
    let is_like_a_host = name.contains(['.', '[']) || name.eq_ignore_ascii_case("localhost");
    !login.contains(':') || (parse_port(port).is_some() && (is_like_a_host || !port_follows))
}

fn split_port(authority: &str) -> (&str, &str) {
    authority.rsplit_once(':').filter(|(_, port)| !port.ends_with(']')).unwrap_or((authority, ""))
}

fn parse_port(digits: &str) -> Option<u16> {
    u16::try_from(parse_decimal(digits.as_bytes())?).ok().filter(|&port| port != 0)
}

fn parse_host(text: &str) -> Result<Host, &'static str> {
    let is_name =
        |name: &str| name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-._".contains(&byte));
    match Host::parse(text) {
        // To a URL parser `3128` is 0.0.12.56, `10.0.1` is 10.0.0.1 and `010.0.0.1` is 8.0.0.1.
        Ok(Host::Ipv4(_)) if text.parse::<Ipv4Addr>().is_err() => {
            Err("its host is neither a name nor an address of four plain numbers")
        }
        Ok(Host::Domain(name)) if !is_name(&name) => Err("it has no valid host"),
        host => host.map_err(|_| "it has no valid host"),
    }
}

fn credentials(login: &str) -> Option<Credentials> {
    let (user, password) = login.split_once(':').unwrap_or((login, ""));
    let decode = |text| percent_decode_str(text).collect::<Vec<u8>>();
    (!user.is_empty() || !password.is_empty()).then(|| Credentials::new(decode(user), decode(password)))
}
