//! The proxies in the dynamic store of macOS.

use std::collections::BTreeMap;

use super::settings::{Settings, script};
use crate::NoProxy;
use crate::no_proxy::PlainName;
use crate::table::{ALL, Setting, Table};

/// The start of each proxy's keys, the scheme that it serves, and the protocol that it speaks.
const PROXIES: [(&str, &str, &str); 5] = [
    ("HTTP", "http", "http"),
    ("HTTPS", "https", "http"),
    ("FTP", "ftp", "http"),
    ("Gopher", "gopher", "http"),
    ("SOCKS", ALL, "socks5h"),
];

/// The store's dictionary, with numbers in decimal and lists joined by commas.
type Values = BTreeMap<String, String>;

#[cfg(target_os = "macos")]
pub(super) fn fetch() -> Values {
    use system_configuration::core_foundation::base::TCFType;
    use system_configuration::core_foundation::propertylist::{create_data, kCFPropertyListXMLFormat_v1_0};
    use system_configuration::dynamic_store::SCDynamicStoreBuilder;

    // The bindings reach into an array only with unsafe code, so the whole is taken as text.
    let proxies = SCDynamicStoreBuilder::new("urlopener").build().and_then(|store| store.get_proxies());
    let xml =
        proxies.and_then(|proxies| create_data(proxies.as_CFTypeRef(), kCFPropertyListXMLFormat_v1_0).ok());
    xml.map(|xml| top_level(&String::from_utf8_lossy(xml.bytes()))).unwrap_or_default()
}

/// Reads an XML property list, less the nested dictionaries that hold single interfaces' settings.
fn top_level(xml: &str) -> Values {
    let (mut values, mut depth, mut key) = (Values::new(), 0, "");
    for (tag, text) in xml.split('<').filter_map(|element| element.split_once('>')) {
        let value = match tag {
            "string" | "integer" => text,
            "true/" => "1",
            _ => {
                depth += i32::from(tag == "dict") - i32::from(tag == "/dict");
                key = if tag == "key" { text } else { key };
                continue;
            }
        };
        if depth == 1 {
            let value = value.replace("&lt;", "<").replace("&gt;", ">").replace("&amp;", "&");
            values.entry(key.to_owned()).and_modify(|list| *list += &format!(",{value}")).or_insert(value);
        }
    }
    values
}

pub(super) fn interpret(values: &Values) -> Settings {
    let text = |key: &str| values.get(key).map_or("", |value| value.trim());
    let is_on = |key: &str| !matches!(text(key), "" | "0");

    let mut table = Table::default();
    if is_on("ProxyAutoConfigEnable") {
        table.set(ALL, script());
    }
    for (name, scheme, protocol) in PROXIES {
        if !is_on(&format!("{name}Enable")) {
            continue;
        }
        let host = text(&format!("{name}Proxy"));
        let mut url = match host.parse::<std::net::Ipv6Addr>() {
            Ok(address) => format!("{protocol}://[{address}]"),
            Err(_) => format!("{protocol}://{host}"),
        };
        let port = format!("{name}Port");
        if is_on(&port) {
            url = format!("{url}:{}", text(&port));
        }
        table.set(scheme, Setting::parse(&url, &format!("the macOS setting {name}Proxy")));
    }
    let simple = if is_on("ExcludeSimpleHostnames") { "<local>" } else { "" };
    (table, NoProxy::parse(&format!("{},{simple}", text("ExceptionsList")), PlainName::Alone))
}

#[cfg(test)]
mod tests {
    use super::super::tests::route;
    use super::*;

    fn settings(pairs: &str) -> Settings {
        let pairs = pairs.split(' ').filter_map(|pair| pair.split_once('='));
        interpret(&pairs.map(|(key, value)| (key.into(), value.into())).collect())
    }

    #[test]
    fn a_property_list_is_read_without_its_nested_dictionaries() {
        let values = top_level(
            r#"<?xml version="1.0" encoding="UTF-8"?>
            <plist version="1.0">
            <dict>
                <key>ExceptionsList</key>
                <array>
                    <string>*.local</string>
                    <string>&lt;local&gt;</string>
                </array>
                <key>ExcludeSimpleHostnames</key> <true/>
                <key>__SCOPED__</key>
                <dict><key>en0</key><dict><key>HTTPPort</key><integer>1</integer></dict></dict>
                <key>HTTPPort</key> <integer>3128</integer>
            </dict>
            </plist>"#,
        );
        let expected =
            [("ExceptionsList", "*.local,<local>"), ("ExcludeSimpleHostnames", "1"), ("HTTPPort", "3128")];
        assert_eq!(values, expected.map(|(key, value)| (key.into(), value.into())).into());
    }

    #[test]
    fn only_enabled_proxies_count_and_socks_serves_the_rest() {
        let settings = settings(
            "HTTPEnable=0 HTTPProxy=off HTTPSEnable=1 HTTPSProxy=::1 HTTPSPort=3128 SOCKSEnable=1 SOCKSProxy=s",
        );
        assert_eq!(route(&settings, "https://a.test/"), "http://[::1]:3128");
        assert_eq!(route(&settings, "http://a.test/"), "socks5h://s:1080");
    }

    #[test]
    fn the_default_exceptions_and_simple_names_go_directly() {
        let base = "HTTPEnable=1 HTTPProxy=p HTTPPort=1 ExceptionsList=*.local,169.254/16";
        for url in ["http://printer.local/", "http://169.254.7.7/"] {
            assert_eq!(route(&settings(base), url), "direct");
        }
        assert_eq!(route(&settings(base), "http://wiki/"), "http://p:1");
        assert_eq!(route(&settings(&format!("{base} ExcludeSimpleHostnames=1")), "http://wiki/"), "direct");
    }

    #[test]
    fn a_script_or_a_proxy_with_no_host_is_an_error() {
        assert!(route(&settings("ProxyAutoConfigEnable=1"), "http://a.test/").contains("PAC"));
        assert!(route(&settings("HTTPEnable=1"), "http://a.test/").contains("HTTPProxy"));
        assert_eq!(route(&settings("ProxyAutoConfigEnable=0"), "http://a.test/"), "direct");
    }
}
