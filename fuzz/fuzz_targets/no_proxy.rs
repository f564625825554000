//! A list covers what its entries do, in any case, and a host covers itself.
//! The input is a URL, a line feed and a list.

#![no_main]

use urlopener_core::Url;
use urlopener_proxy::NoProxy;

libfuzzer_sys::fuzz_target!(|text: &str| {
    let Some((Ok(url), list)) = text.split_once('\n').map(|(url, list)| (Url::parse(url), list)) else {
        return;
    };
    let covers = |list: &str| NoProxy::new(list).matches(&url);
    let covered = covers(list);
    assert_eq!(list.split(',').any(covers), covered);
    assert_eq!(covers(&list.to_ascii_uppercase()), covered);

    let Some(host) = url.host_str().filter(|_| url.is_special()) else { return };
    assert!(covers(&format!("{list},*")));
    let is_label =
        |label: &str| !label.is_empty() && label.bytes().all(|b| b.is_ascii_alphanumeric() || b == b'-');
    if host.starts_with('[') || host.split('.').all(is_label) {
        assert!(covers(host), "{host}");
        assert!(!covers(&format!("x{host}")), "{host}");
    }
});
