//! The Internet Settings of Windows.

use super::settings::{Settings, script};
use crate::NoProxy;
use crate::no_proxy::PlainName;
use crate::table::{ALL, Setting, Table, is_scheme};

/// Turns off the exceptions that Windows makes unasked.
const PROXY_LOOPBACK: &str = "<-loopback>";
const LOOPBACK: &str = "localhost;*.localhost;127.0.0.0/8;::1";

/// The registry's values, named after them.
#[derive(Default)]
pub(super) struct Values {
    proxy_enable: bool,
    proxy_server: String,
    proxy_override: String,
    auto_config_url: String,
}

#[cfg(windows)]
pub(super) fn fetch() -> Values {
    const KEY: &str = r"Software\Microsoft\Windows\CurrentVersion\Internet Settings";
    let Ok(key) = windows_registry::CURRENT_USER.open(KEY) else { return Values::default() };
    Values {
        proxy_enable: key.get_u32("ProxyEnable").is_ok_and(|flag| flag != 0),
        proxy_server: key.get_string("ProxyServer").unwrap_or_default(),
        proxy_override: key.get_string("ProxyOverride").unwrap_or_default(),
        auto_config_url: key.get_string("AutoConfigURL").unwrap_or_default(),
    }
}

pub(super) fn interpret(values: &Values) -> Settings {
    let mut table = Table::default();
    if !values.auto_config_url.trim().is_empty() {
        table.set(ALL, script());
    }
    let (servers, exceptions) =
        if values.proxy_enable { (&*values.proxy_server, &*values.proxy_override) } else { ("", "") };
    // Backwards, so that the first entry for a scheme is the one that stays.
    for entry in servers.rsplit([';', ' ']).filter(|entry| !entry.is_empty()) {
        let (key, server) = entry.split_once('=').filter(|(key, _)| is_scheme(key)).unwrap_or((ALL, entry));
        let is_socks = key.eq_ignore_ascii_case("socks");
        let prefix = if is_socks && !server.contains("://") { "socks4://" } else { "" };
        if !server.is_empty() {
            let setting = Setting::parse(&format!("{prefix}{server}"), "the Windows setting ProxyServer");
            table.set(if is_socks { ALL } else { key }, setting);
        }
    }
    let exceptions = match exceptions.to_ascii_lowercase() {
        list if list.contains(PROXY_LOOPBACK) => list.replace(PROXY_LOOPBACK, ""),
        list => format!("{list};{LOOPBACK}"),
    };
    (table, NoProxy::parse(&exceptions, PlainName::Alone))
}

#[cfg(test)]
mod tests {
    use super::super::tests::route;
    use super::*;

    fn manual(server: &str, exceptions: &str) -> Values {
        let (proxy_server, proxy_override) = (server.into(), exceptions.into());
        Values { proxy_enable: true, proxy_server, proxy_override, ..Values::default() }
    }

    #[test]
    fn one_server_serves_every_scheme_while_it_is_enabled() {
        assert_eq!(route(&interpret(&manual("p:8080", "")), "https://a.test/"), "http://p:8080");
        let disabled = Values { proxy_enable: false, ..manual("p:8080", "") };
        assert_eq!(route(&interpret(&disabled), "https://a.test/"), "direct");
    }

    #[test]
    fn each_scheme_has_its_server_and_socks_serves_the_rest() {
        let settings = interpret(&manual("http=a:1;HTTPS=b:2 http=late:3;ftp=;socks=s:4", ""));
        assert_eq!(route(&settings, "http://a.test/"), "http://a:1");
        assert_eq!(route(&settings, "https://a.test/"), "http://b:2");
        assert_eq!(route(&settings, "ftp://a.test/"), "socks4://s:4");
        assert_eq!(route(&interpret(&manual("http=a:1", "")), "https://a.test/"), "direct");
    }

    #[test]
    fn exceptions_are_whole_names_and_patterns() {
        let settings = interpret(&manual("p:1", "one.test;*.corp.test;10.*;<local>"));
        for host in ["one.test", "a.corp.test", "10.1.2.3", "intranet"] {
            assert_eq!(route(&settings, &format!("http://{host}/")), "direct", "{host}");
        }
        for host in ["www.one.test", "corp.test", "10.example.test"] {
            assert_eq!(route(&settings, &format!("http://{host}/")), "http://p:1", "{host}");
        }
    }

    #[test]
    fn loopback_is_an_exception_unless_that_is_turned_off() {
        for url in ["http://localhost/", "http://127.0.0.2/", "http://[::1]/"] {
            assert_eq!(route(&interpret(&manual("p:1", "")), url), "direct");
            assert_eq!(route(&interpret(&manual("p:1", "a.test;<-loopback>")), url), "http://p:1");
        }
    }

    #[test]
    fn a_script_fails_what_no_manual_proxy_covers() {
        let settings =
            interpret(&Values { auto_config_url: "http://a.test/p.pac".into(), ..manual("http=p:1", "") });
        assert_eq!(route(&settings, "http://a.test/"), "http://p:1");
        assert!(route(&settings, "https://a.test/").contains("PAC"));
    }

    #[test]
    fn an_unusable_server_is_an_error_that_names_the_setting() {
        let failure = route(&interpret(&manual("p:port", "")), "http://a.test/");
        assert!(failure.starts_with("Proxy:") && failure.contains("ProxyServer"), "{failure}");
    }
}
