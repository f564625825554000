//! The `*_proxy` variables.

use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};

use crate::NoProxy;
use crate::table::{NO, Setting, Table, is_scheme};

/// The environment's proxy settings as text, by scheme, with `all_proxy` under `all` and
/// `no_proxy` under `no`. Passwords are included, so take care in showing them.
///
/// [`ProxyHandler::from_env`](crate::ProxyHandler::from_env) says which variables count. Use this
/// to change some of them for [`ProxyHandler::new`](crate::ProxyHandler::new):
///
/// ```
/// let mut proxies = urlopener::getproxies();
/// proxies.insert("ftp".into(), "socks5h://gateway.example.org".into());
/// let handler = urlopener::ProxyHandler::new(proxies);
/// ```
pub fn getproxies() -> BTreeMap<String, String> {
    let variables = in_force(std::env::vars_os()).into_iter();
    variables.map(|(key, variable)| (key, variable.value.to_string_lossy().into_owned())).collect()
}

pub(crate) fn interpret<K: AsRef<OsStr>, V: AsRef<OsStr>>(
    vars: impl IntoIterator<Item = (K, V)>,
) -> (Table, NoProxy) {
    let (mut table, mut no_proxy) = (Table::default(), NoProxy::default());
    for (key, Variable { name, value }) in in_force(vars) {
        match value.to_str() {
            _ if key == NO => no_proxy = NoProxy::new(&value.to_string_lossy()),
            Some(text) => table.set(&key, Setting::parse(text, &format!("the variable {name}"))),
            None => table.set(&key, Setting::Unusable(format!("the variable {name} is not valid Unicode"))),
        }
    }
    (table, no_proxy)
}

struct Variable {
    name: String,
    value: OsString,
}

/// How a name is spelled. A later kind wins over an earlier one.
#[derive(PartialEq, PartialOrd)]
enum Case {
    Mixed,
    Upper,
    Lower,
}

impl Variable {
    fn case(&self) -> Case {
        if !self.name.contains(|c: char| c.is_ascii_uppercase()) {
            Case::Lower
        } else if !self.name.contains(|c: char| c.is_ascii_lowercase()) {
            Case::Upper
        } else {
            Case::Mixed
        }
    }
}

/// The variable that counts for each scheme.
fn in_force<K: AsRef<OsStr>, V: AsRef<OsStr>>(
    vars: impl IntoIterator<Item = (K, V)>,
) -> BTreeMap<String, Variable> {
    let (mut found, mut under_cgi) = (BTreeMap::<String, Variable>::new(), false);
    for (name, value) in vars {
        let Some(name) = name.as_ref().to_str() else { continue };
        under_cgi |= name == "REQUEST_METHOD";
        let Some((scheme, suffix)) = name.split_once('_') else { continue };
        if suffix.eq_ignore_ascii_case("proxy") && is_scheme(scheme) {
            let key = scheme.to_ascii_lowercase();
            let variable = Variable { name: name.to_owned(), value: value.as_ref().to_owned() };
            if found.get(&key).is_none_or(|rival| variable.case() >= rival.case()) {
                found.insert(key, variable);
            }
        }
    }
    found.retain(|key, variable| {
        // A CGI server puts the visitor's `Proxy` header in HTTP_PROXY (RFC 3875 §4.1.18).
        let from_visitor = under_cgi && key == "http" && variable.case() != Case::Lower;
        !from_visitor && !variable.value.as_encoded_bytes().trim_ascii().is_empty()
    });
    found
}
