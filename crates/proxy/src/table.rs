//! Which proxy serves which scheme.

use std::collections::BTreeMap;

use urlopener_core::{Error, ErrorKind, Proxy, Result};

/// The key of the proxy for schemes that have none of their own.
pub(crate) const ALL: &str = "all";
/// The key of the bypass list.
pub(crate) const NO: &str = "no";

#[derive(Clone, Debug)]
pub(crate) enum Setting {
    Usable(Proxy),
    /// Kept, with a message that holds no secret, to fail the requests that it applies to.
    Unusable(String),
}

impl Setting {
    /// `source` says where the text was found, as in "the variable http_proxy".
    pub(crate) fn parse(text: &str, source: &str) -> Setting {
        match text.parse() {
            Ok(proxy) => Setting::Usable(proxy),
            Err(error) => Setting::Unusable(format!("{error} (from {source})")),
        }
    }
}

/// Settings by scheme, in lower case.
#[derive(Clone, Debug, Default)]
pub(crate) struct Table(BTreeMap<String, Setting>);

impl Table {
    pub(crate) fn set(&mut self, scheme: &str, setting: Setting) {
        self.0.insert(scheme.to_ascii_lowercase(), setting);
    }

    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(crate) fn get(&self, scheme: &str) -> Result<Option<Proxy>> {
        match self.0.get(scheme).or_else(|| self.0.get(ALL)) {
            None => Ok(None),
            Some(Setting::Usable(proxy)) => Ok(Some(proxy.clone())),
            Some(Setting::Unusable(why)) => Err(Error::new(ErrorKind::Proxy, why.clone())),
        }
    }
}

/// RFC 3986 §3.1.
pub(crate) fn is_scheme(text: &str) -> bool {
    text.starts_with(|c: char| c.is_ascii_alphabetic())
        && text.chars().all(|c| c.is_ascii_alphanumeric() || "+-.".contains(c))
}
